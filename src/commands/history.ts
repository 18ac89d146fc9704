import { missingNix } from '../advice/nix.ts';
import { generationOf, listGenerations, SOURCES } from '../locks/history.ts';
import { changedInputs, readLock } from '../nix/lockfile.ts';
import { codeOf, type Exit } from '../system/errors.ts';
import { paint, print, printJson, say } from '../system/output.ts';
import { formatDate, printable } from '../system/text.ts';
import { describeInput, describePackage } from '../updates/summary.ts';
import { cachedShells, knownState } from '../verdict/lock-state.ts';
import { type Context, defineCommand } from './command.ts';
import { JSON_OPTION } from './options.ts';

const OPTIONS = { json: JSON_OPTION } as const;

export const history = defineCommand({
  name: 'history',
  group: 'Updates and disk space',
  description: "List the flake's saved locks",
  details: 'Each lock that you have used is a numbered generation. With -v, it also lists indirect packages.',
  options: OPTIONS,
  ignores: ['--dry-run', '--shell', '--no-cache'],
  examples: ['ems history', 'ems history --json'],
  run,
});

async function run({ options, settings, target }: Context<typeof OPTIONS>): Promise<Exit> {
  const flake = target.dir;
  // A dry run may have read an untrusted file, and must start nothing that it names.
  if (!options.dryRun && !missingNix(target.nix)) {
    const { compareGenerations } = await import('../updates/compare.ts');
    // The history is worth showing even if it cannot be written.
    await compareGenerations(target).catch((error) => (codeOf(error) ? undefined : Promise.reject(error)));
  }
  const generations = listGenerations(flake);
  const cached = cachedShells(settings, target);
  const failed = generations.filter(({ lock }) => knownState(cached, lock) === 'fails').map(({ number }) => number);
  const current = generationOf(flake, readLock(flake));
  const entries = generations.map(({ number, lock, isFromLaunch: _, ...notes }) => {
    const parent = generations.find((it) => it.number === notes.parent);
    return {
      generation: number,
      current: number === current?.number,
      ...notes,
      // The parent may be one of the old generations that ems has dropped.
      inputs: parent || notes.parent === null ? changedInputs(parent?.lock, lock) : [],
    };
  });
  if (options.json) {
    printJson({ flake, generations: entries });
    return 0;
  }
  for (const { generation, current: isCurrent, date, source, parent, inputs, shells } of entries) {
    const heading = `${generation}  ${formatDate(date)}  ${SOURCES[source]}${parent === null ? '' : `, replaced generation ${parent}`}${failed.includes(generation) ? ', failed a check' : ''}`;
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
  if (entries.length === 0) say(`${flake} has no history yet; a launch or an update starts it`);
  else if (!current)
    say('the current flake.lock was changed outside ems; the next launch, update or rollback saves it as a generation');
  return 0;
}
