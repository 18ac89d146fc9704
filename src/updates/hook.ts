import { join } from 'node:path';
import type { Startable } from '../cache/record.ts';
import { parseChanges } from '../env/formats.ts';
import type { NixShell } from '../nix/command.ts';
import { captureWithLog } from '../system/child.ts';
import type { Environment } from '../system/environment.ts';
import { readText } from '../system/files.ts';
import { packageFile } from '../system/paths.ts';
import { withScratchDir } from '../system/scratch.ts';
import { parseHook, planOutsideShells, type Result } from '../verdict/result.ts';

// bash's status for a program that a signal has ended.
const FIRST_SIGNAL_STATUS = 129;

/** `env` is set if the hook has run to its end. */
export interface HookRun {
  result: Result;
  env?: Environment;
}

/** Runs a shell's hook as a launch does, but with no input. Its output is kept for the case that it fails. */
export async function runHook(target: NixShell, shell: Startable): Promise<HookRun> {
  // A launch would go on after a syntax error, without the rest of the hook.
  const parsed = await parseHook(target, shell);
  if (parsed.kind !== 'works' || !shell.hasHook) return { result: parsed };

  const launch = planOutsideShells(target, shell, [], ['print-env', 'verify']);
  const args = ['--norc', '-p', packageFile('libexec/env.bash'), 'raw', launch.program, ...launch.args];
  const waitsFor = `the shellHook of the dev shell "${target.shell}"`;
  return withScratchDir('update', async (dir) => {
    const log = join(dir, 'log');
    const { exit, stdout } = await captureWithLog({ ...launch, args, waitsFor }, log);
    if (typeof exit !== 'number' || exit >= FIRST_SIGNAL_STATUS)
      return { result: { kind: 'not known', problem: `${waitsFor} was killed` } };
    if (exit !== 0) return { result: { kind: 'fails', problem: 'the shellHook exits', output: readText(log) ?? '' } };
    const changes = parseChanges(stdout).map(({ name, value }) => [name, value?.toString()]);
    return { result: { kind: 'works' }, env: { ...launch.env, ...Object.fromEntries(changes) } };
  });
}
