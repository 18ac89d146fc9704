import { closeSync, openSync, readdirSync, writeFileSync } from 'node:fs';
import { type Environment, environmentWith } from './environment.ts';
import { whenReady } from './write.ts';

const LOWEST_PRIORITY = 19;

/** Starts a program that outlives ems, at the lowest priority, with no terminal or inherited descriptors. */
export function startDetached(program: string, args: readonly string[], env: Environment): void {
  const { spawn } = process.getBuiltinModule('node:child_process');
  const nothing = openSync('/dev/null', 'r+');
  try {
    // Node closes only the low descriptors in a child, so /dev/null takes the place of each one that is open.
    const open = new Set(readdirSync('/dev/fd').map(Number));
    const stdio = Array.from({ length: Math.max(...open) + 1 }, (_, fd) => (open.has(fd) ? nothing : 'ignore'));
    const child = spawn(program, args, { cwd: '/', env: environmentWith(env), stdio, detached: true });
    child.on('error', () => {}).unref();
    if (child.pid === undefined) return;
    process.getBuiltinModule('node:os').setPriority(child.pid, LOWEST_PRIORITY);
    // Linux may schedule each session as a group, and the priority above counts only within that.
    whenReady(() => writeFileSync(`/proc/${child.pid}/autogroup`, `${LOWEST_PRIORITY}`));
  } catch {
    // Nothing depends on background work, so its failure must not stop ems.
  } finally {
    closeSync(nothing);
  }
}
