import { missingNix } from '../advice/nix.ts';
import { type KeptShell, keptShells } from '../cache/inventory.ts';
import { rootedPaths } from '../cache/roots.ts';
import type { NixFlake } from '../nix/command.ts';
import type { Exit } from '../system/errors.ts';
import { print, printJson, say } from '../system/output.ts';
import { columns, formatDate, formatSize, printable } from '../system/text.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

const OPTIONS = { json: JSON_OPTION } as const;

export const list = defineCommand({
  name: 'list',
  group: 'Updates and disk space',
  description: 'List the cached shells and the space that they take',
  details: 'Shells share store paths, so their sizes do not add up.',
  options: OPTIONS,
  config: () => 'skip',
  ignores: ['--flake', '--nearest', '--shell', '--no-cache'],
  examples: ['ems list', 'ems list --json'],
  run,
});

async function run({ options, target }: Context<typeof OPTIONS>): Promise<Exit> {
  const shells = [];
  for (const kept of keptShells()) {
    const { flake, shell, records, isGone } = kept;
    const size = options.dryRun ? null : await sizeOf(target, kept);
    shells.push({ flake, shell, lastUsed: new Date(kept.lastUsed).toISOString(), records, size, gone: isGone });
  }
  if (options.json) printJson({ shells });
  else if (shells.length === 0) say('no dev shell is cached yet');
  else {
    const rows = shells.map(({ flake, shell, lastUsed, records, size, gone }) => [
      printable(gone ? `${flake} (gone)` : flake),
      printable(shell),
      formatDate(lastUsed),
      `${records}`,
      size === null ? 'unknown' : formatSize(size),
    ]);
    print(columns([['flake', 'shell', 'last used', 'versions', 'size'], ...rows]).join('\n'));
  }
  return 0;
}

async function sizeOf(target: NixFlake, { dirs }: KeptShell): Promise<number | null> {
  if (missingNix(target.nix)) return null;
  const { closureSize } = await import('../nix/closure-diff.ts');
  return (await closureSize(target, [...new Set(dirs.flatMap(rootedPaths))])) ?? null;
}
