import { emsCommand, type Target } from '../config/target.ts';
import { readFlakeSettings } from '../nix/flake-settings.ts';
import { say } from '../system/output.ts';
import { confirm } from '../system/prompt.ts';

// These decide whether the flake evaluates, and where its bash comes from.
const NEEDED_BESIDE_BUILD = /features|eval|import-from-derivation|substitut|trusted-public-keys/;

/**
 * Nix asks about a flake's nixConfig again in each call, and not at all when its output is a pipe. So ems asks once
 * about each setting that Nix would ask about, and passes the answers on. For `'one build'`, it leaves the question to
 * Nix, which can save the answer, unless the calls beside that build need the answer too.
 */
export async function withConsent(target: Target, purpose: 'one build' | 'many calls' = 'many calls'): Promise<Target> {
  const settings = target.consent ? undefined : await readFlakeSettings(target);
  if (!settings) return target;
  const { trusted, untrusted, open } = settings;
  if (purpose === 'one build' && !untrusted.some((name) => NEEDED_BESIDE_BUILD.test(name)))
    return { ...target, consent: { accepted: [], trusted, isFull: false, isLeftToNix: true } };
  const accepted = open.filter(({ name, value }) =>
    confirm(`ems: The flake sets ${name} = ${value}\nAllow that, this once?`, false),
  );
  if (accepted.length > 0)
    say(`to allow that for good, run "${emsCommand(target, 'show')}" and answer Nix's questions`);
  const isFull = untrusted.length > 0 && accepted.length === untrusted.length;
  return { ...target, consent: { accepted, trusted, isFull } };
}
