import { readFileSync } from 'node:fs';
import { didYouMean, type Exit, usageError } from '../system/errors.ts';
import { write } from '../system/output.ts';
import { packageFile } from '../system/paths.ts';
import type { Context } from './context.ts';

export const SHELLS = ['bash', 'zsh', 'fish'];

export function command({ args: [shell = ''] }: Context): Exit {
  if (!SHELLS.includes(shell)) {
    throw usageError(
      `there are no completions for "${shell}"`,
      `${didYouMean(shell, SHELLS)}Choose one of: ${SHELLS.join(', ')}.`,
    );
  }
  write(1, readFileSync(packageFile(`completions/ems.${shell}`)));
  return 0;
}
