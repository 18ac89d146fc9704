import { examineAll } from '../doctor/examine.ts';
import type { Finding } from '../doctor/finding.ts';
import { EXIT, type Exit } from '../system/errors.ts';
import { paint, print, printJson } from '../system/output.ts';
import { printable } from '../system/text.ts';
import type { Context } from './context.ts';

const COLOURS = { ok: 'green', warning: 'yellow', failure: 'red' } as const;

export async function command({ options, settings }: Context): Promise<Exit> {
  const checks: Finding[] = [];
  for await (const finding of examineAll(() => settings('skip'), options)) {
    checks.push(finding);
    if (!options.json) printFinding(finding);
  }
  const isWell = checks.every(({ status }) => status !== 'failure');
  if (options.json) printJson({ ok: isWell, checks });
  return isWell ? 0 : EXIT.failure;
}

function printFinding({ check, status, message, remedy }: Finding): void {
  print(`${paint(COLOURS[status], status.padEnd(7))}  ${check.padEnd(8)}  ${printable(message)}`);
  if (remedy) print(printable(remedy).replace(/^/gm, ' '.repeat(19)));
}
