import { packageFile, which } from '../system/paths.ts';

type Precision = 'seconds' | 'nanoseconds';

/** The command with which the front reads the inode, size and change time of each path that follows. */
export function statCommand(precision: Precision): string[] {
  const inSeconds = precision === 'seconds';
  if (process.platform === 'darwin') return ['/usr/bin/stat', '-f', inSeconds ? '%i %z %c' : '%i %z %Fc'];
  return [which('stat') ?? '/usr/bin/stat', '-c', inSeconds ? '%i %s %Z' : '%i %s %.9Z'];
}

/** What that command has to print. If it prints anything else, the front asks Node. */
export function statLine(
  { ino, size, ctimeNs }: Record<'ino' | 'size' | 'ctimeNs', bigint>,
  precision: Precision,
): string {
  const seconds = ctimeNs / 1_000_000_000n;
  const fraction = `${ctimeNs % 1_000_000_000n}`.padStart(9, '0');
  return `${ino} ${size} ${precision === 'seconds' ? seconds : `${seconds}.${fraction}`}`;
}

/** Says why the front cannot use this machine's `stat`. Undefined if it can. */
export function whyStatFails(): string | undefined {
  const [program = '', ...args] = statCommand('seconds');
  const file = packageFile('dist/main.cjs');
  const { spawnSync } = process.getBuiltinModule('node:child_process');
  const { stdout } = spawnSync(program, [...args, file], { encoding: 'utf8' });
  const expected = statLine(process.getBuiltinModule('node:fs').lstatSync(file, { bigint: true }), 'seconds');
  return stdout?.trim() === expected ? undefined : `${program} does not print a file's change time`;
}
