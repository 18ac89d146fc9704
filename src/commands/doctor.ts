import { version } from '../../package.json';
import type { Finding } from '../doctor/finding.ts';
import { EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson } from '../system/output.ts';
import { printable } from '../system/text.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

const COLOURS = { ok: 'green', warning: 'yellow', failure: 'red' } as const;

const OPTIONS = { json: JSON_OPTION } as const;

export const doctor = defineCommand({
  name: 'doctor',
  group: 'Setting up',
  description: 'Check Nix, the config, the flake and the cached shells',
  details: 'It says how to fix each problem, and exits with 1 if a check fails. It builds and changes nothing.',
  options: OPTIONS,
  // It loads the config itself, to report an error in it as a finding.
  config: () => 'none',
  ignores: ['--dry-run'],
  examples: ['ems doctor', 'ems doctor --json'],
  run,
});

async function run({ options }: Context<typeof OPTIONS>): Promise<Exit> {
  const { examineAll } = await import('../doctor/all-checks.ts');
  if (!options.json) print(`ems version ${version}`);
  const checks: Finding[] = [];
  for await (const finding of examineAll(options)) {
    checks.push(finding);
    if (!options.json) printFinding(finding);
  }
  const isWell = checks.every(({ status }) => status !== 'failure');
  if (options.json) printJson({ ok: isWell, version, checks });
  return isWell ? 0 : EXIT.failure;
}

function printFinding({ check, status, message, remedy }: Finding): void {
  print(`${paint(COLOURS[status], status.padEnd(7))}  ${check.padEnd(8)}  ${printable(message)}`);
  if (remedy) print(printable(remedy).replace(/^/gm, ' '.repeat(19)));
}
