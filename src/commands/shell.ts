import type { Exit } from '../system/errors.ts';
import { callerDir } from '../system/paths.ts';
import type { Context } from './context.ts';
import { startInShell } from './start.ts';

export function command(context: Context): Promise<Exit> {
  return startInShell(context, { command: [process.env.SHELL || 'bash'], args: context.args, dir: callerDir() });
}
