import { missingFlake } from '../config/flake-dir.ts';
import { defineCommand } from './command.ts';
import { COMMIT_OPTION } from './options.ts';

export const rollback = defineCommand({
  name: 'rollback',
  group: 'Updates and disk space',
  usage: '[generation]',
  completes: 'generation',
  description: 'Go back to the previous lock, or to the one named',
  details:
    'It passes over a lock whose cached shell fails its checks, that does not fit flake.nix, or that was in use only on another branch. If ems knows no earlier lock, it takes the one before in git. ems saves the current lock first, so you can undo a rollback.',
  options: { commit: COMMIT_OPTION },
  ignores: ['--no-cache'],
  refuses: { '--shell': 'all dev shells of a flake share one lock' },
  examples: ['ems rollback', 'ems rollback 3 --commit'],
  async run({ args: [named], options, settings, target }) {
    const problem = missingFlake(target.dir, target.origin, ['rollback']);
    if (problem) throw problem;
    const { runRollback, printRollback } = await import('../updates/rollback.ts');
    return (options.dryRun ? printRollback : runRollback)(settings, named, options.commit ?? false);
  },
});
