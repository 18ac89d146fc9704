import { dispatch } from './cli/dispatch.ts';
import { readArguments } from './system/argv.ts';
import { EmsError, EXIT, type Exit, hintOf, messageOf } from './system/errors.ts';
import { isDebugging, say, write } from './system/output.ts';
import { endAs } from './system/signals.ts';

dispatch(process.argv[1] ?? 'ems', readArguments())
  .catch(report)
  .then(endAs);

function report(error: unknown): Exit {
  say(messageOf(error), error instanceof EmsError ? error.hint : (hintOf(error) ?? 'For details, add "--debug all".'));
  if (isDebugging() && error instanceof Error) write(2, `${error.stack}\n`);
  return error instanceof EmsError ? error.exit : EXIT.failure;
}
