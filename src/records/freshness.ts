import type { Target } from '../nix/command.ts';
import { programIdentity, settingsText, storeIdentity } from '../nix/identity.ts';
import { shortcutHolds } from '../source/shortcut.ts';
import { messageOf } from '../system/errors.ts';
import { readJson } from '../system/files.ts';
import { shortHash } from '../system/hash.ts';
import { trace } from '../system/output.ts';
import { readRecord, recordDir, type ShellRecord } from './record.ts';

/** A record that is fresh, or why there is none, with the last good one if there is any. */
export type Freshness = { record: ShellRecord; stale?: undefined } | { record?: ShellRecord; stale: string };

/** `readOnly` keeps it from saving what would make the next check quicker. */
export async function checkRecord(target: Target, readOnly = false): Promise<Freshness> {
  const record = readRecord(target);
  trace('cache', `the record of "${target.shell}" belongs in ${recordDir(target)}`);
  if (typeof record === 'string') return { stale: record };
  const condition = Object.entries(conditionsOf(target)).find(([name, hash]) => record.conditions[name] !== hash);
  const stale = condition
    ? `${condition[0]} changed`
    : record.doubt || (await sourceChange(target, record, readOnly).catch(messageOf));
  return stale === undefined ? { record } : { record, stale };
}

/** Only hashes are stored, because Nix's settings and arguments can hold access tokens. */
export function conditionsOf(target: Target): Record<string, string> {
  return {
    nixArgs: shortHash(JSON.stringify(target.nixArgs)),
    watch: shortHash(JSON.stringify(target.watch)),
    'the Nix program': shortHash(programIdentity(target)),
    'the Nix store': shortHash(storeIdentity()),
    "Nix's settings": shortHash(settingsText()),
  };
}

async function sourceChange(target: Target, { id }: ShellRecord, readOnly: boolean): Promise<string | undefined> {
  if (shortcutHolds(readJson(recordDir(target, id, 'shortcut.json')), target.dir)) {
    trace('cache', 'no file has been touched');
    return undefined;
  }
  trace('cache', 'comparing contents');
  const { changeBetween, readSnapshot, takeSnapshot, writeSnapshot } = await import('../source/snapshot.ts');
  const before = readSnapshot(target, id);
  if (!before) return 'its record is damaged';
  const now = takeSnapshot(target, before);
  const change = changeBetween(before, now);
  try {
    if (change === undefined && now.shortcut && !readOnly) writeSnapshot(target, id, now);
  } catch (error) {
    trace('cache', `cannot save the new stamps: ${messageOf(error)}`);
  }
  return change;
}
