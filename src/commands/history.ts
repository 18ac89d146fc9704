import { emsCommand, targetFor } from '../config/target.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import type { Exit } from '../system/errors.ts';
import { paint, print, printJson, say } from '../system/output.ts';
import { formatDate, printable } from '../system/text.ts';
import { generationOf, listGenerations, SOURCES } from '../updates/history.ts';
import { describeInput, describePackage } from '../updates/summary.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

const OPTIONS = { json: JSON_OPTION } as const;

export const history = defineCommand({
  name: 'history',
  group: 'Updates and disk space',
  description: "List the flake's saved locks",
  details:
    'Each lock that ems has replaced or installed is a numbered generation. With -v, it also lists indirect packages.',
  options: OPTIONS,
  ignores: ['--dry-run', '--shell', '--no-cache'],
  examples: ['ems history', 'ems history --json'],
  run,
});

async function run({ options, settings }: Context<typeof OPTIONS>): Promise<Exit> {
  const target = targetFor(await settings());
  const flake = target.dir;
  const generations = listGenerations(flake);
  const current = generationOf(flake, readLock(flake));
  const entries = generations.map(({ number, lock, ...notes }) => {
    const parent = generations.find((it) => it.number === notes.parent);
    return {
      generation: number,
      current: number === current?.number,
      ...notes,
      inputs: changedInputs(parent?.lock, lock),
    };
  });
  if (options.json) {
    printJson({ flake, generations: entries });
    return 0;
  }
  for (const { generation, current: isCurrent, date, source, parent, inputs, shells } of entries) {
    const heading = `${generation}  ${formatDate(date)}  ${SOURCES[source]}${parent === null ? '' : `, replaced generation ${parent}`}`;
    const packages = shells.flatMap(({ name, packages: all }) =>
      all.filter(({ own }) => own || options.verbose > 0).map((it) => `${name}: ${describePackage(it)}`),
    );
    const changes = [...(parent === null ? [] : inputs.map(describeInput)), ...packages];
    print(
      [
        isCurrent ? paint('bold', `* ${heading} (current)`) : `  ${heading}`,
        ...changes.map((line) => `      ${printable(line)}`),
      ].join('\n'),
    );
  }
  if (entries.length === 0) say(`${flake} has no history yet; "${emsCommand(target, 'update')}" starts it`);
  else if (!current)
    say('the current flake.lock was changed outside ems; the next update or rollback saves it as a generation');
  return 0;
}
