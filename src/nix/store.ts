import { query } from '../system/child.ts';
import { EmsError, EXIT, type Exit } from '../system/errors.ts';
import { settingArgs } from './args.ts';
import { nixPlan, type Target } from './command.ts';
import { lastError } from './evaluate.ts';

/** Returns an error if Nix cannot open its store. Every call fails then, and the flake is not to blame. */
export async function unreachableStore(target: Target, exit: Exit = EXIT.failure): Promise<EmsError | undefined> {
  const anywhere = { ...target, dir: '/', nixArgs: settingArgs(target.nixArgs) };
  const ping = await query(nixPlan(anywhere, 'query', ['store', 'ping']));
  if (ping.exit === 0) return undefined;
  return new EmsError(
    exit,
    `the Nix store cannot be reached (${lastError(ping.stderr)})`,
    'Start the Nix daemon, and check that you may use it. On Debian, join the group nix-users.',
  );
}

export async function checkStore(target: Target, exit: Exit): Promise<void> {
  const problem = await unreachableStore(target, exit);
  if (problem) throw problem;
}
