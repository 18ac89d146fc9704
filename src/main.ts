import { dispatch } from './cli/dispatch.ts';
import { readArguments } from './system/argv.ts';
import { codeOf, EmsError, EXIT, type Exit, messageOf } from './system/errors.ts';
import { isDebugging, say, write } from './system/output.ts';
import { endAs } from './system/signals.ts';

const HINTS: Readonly<Record<string, string>> = {
  ENOSPC: 'Free some disk space and try again.',
  EDQUOT: 'Free some disk space and try again.',
  EACCES: 'Check the permissions of that path.',
  EROFS: 'Check that that path can be written to.',
};

dispatch(process.argv[1] ?? 'ems', readArguments())
  .catch(report)
  .then(endAs);

function report(error: unknown): Exit {
  const hint =
    error instanceof EmsError ? error.hint : (HINTS[codeOf(error) ?? ''] ?? 'For details, add "--debug all".');
  say(messageOf(error), hint);
  if (isDebugging() && error instanceof Error) write(2, `${error.stack}\n`);
  return error instanceof EmsError ? error.exit : EXIT.failure;
}
