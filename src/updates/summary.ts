import type { ShellChange } from '../locks/history.ts';
import type { PackageChange } from '../nix/closure-diff.ts';
import type { InputChange, Pin } from '../nix/lockfile.ts';
import type { Colour } from '../system/output.ts';
import { formatSize } from '../system/text.ts';

const SHOWN_INDIRECT = 5;

export interface Summary {
  inputs: InputChange[];
  shells: ShellChange[];
  /** The same for what "verify" lists. */
  outputChanges?: ShellChange[];
}

export interface Style {
  /** Whether to list every indirect package. */
  unfolded: boolean;
  paint: (colour: Colour, text: string) => string;
}

export const PLAIN: Style = { unfolded: true, paint: (_, text) => text };

export function describeSummary({ inputs, shells, outputChanges = [] }: Summary, style: Style): string[] {
  const changes = inputs.flatMap((input) => [
    `  ${describeInput(input)}`,
    ...(input.compareUrl ? [`    ${input.compareUrl}`] : []),
  ]);
  const heading = style.paint('bold', 'Inputs') + (inputs.length > 0 ? '' : ': the same pins');
  // A flake can have dozens of checks, so only those with other packages get a line.
  const outputs = outputChanges.filter(({ packages }) => packages.length > 0);
  return [
    heading,
    ...changes,
    ...shells.flatMap((shell) => describeChange('Shell', shell, style)),
    ...outputs.flatMap((output) => describeChange('Output', output, style)),
  ];
}

export function describeInput({ name, from, to }: InputChange): string {
  if (from && to) return `${name} ${describePin(from)} → ${describePin(to)}`;
  return to ? `${name} added, ${describePin(to)}` : `${name} removed`;
}

export function describePackage({ name, from, to, sizeChange }: PackageChange, { paint }: Style = PLAIN): string {
  const list = (versions: string[]): string => versions.filter(Boolean).join(', ');
  const words = [name];
  if (from.length > 0 && to.length > 0)
    words.push(list(from) || 'no version', '→', paint('bold', list(to) || 'no version'));
  else if (to.length > 0) words.push(list(to), paint('green', 'added'));
  else if (from.length > 0) words.push(list(from), paint('red', 'removed'));
  return [...words, describeGrowth(sizeChange)].filter(Boolean).join(' ');
}

function describeChange(kind: string, { name, status, packages, sizeChange }: ShellChange, style: Style): string[] {
  const heading = style.paint('bold', `${kind} ${name}`);
  if (status === 'skipped') return [`${heading}: skipped, because the flake does not have it`];
  if (status === 'built') return [`${heading}: builds, with no earlier shell to compare`];
  if (status === 'unchanged') return [`${heading}: unchanged`];
  if (packages.length === 0) return [`${heading}: rebuilt, with the same versions`];
  const lines = (own: boolean): string[] =>
    packages.filter((it) => it.own === own).map((it) => describePackage(it, style));
  const indirect = lines(false);
  const hidden = style.unfolded || indirect.length <= SHOWN_INDIRECT + 1 ? [] : indirect.splice(SHOWN_INDIRECT);
  if (hidden.length > 0) indirect.push(`… and ${hidden.length} more`);
  const tail = indirect.length > 0 ? ['indirect packages:', ...indirect.map((line) => `  ${line}`)] : [];
  return [
    `${heading} ${describeGrowth(sizeChange)}`.trimEnd(),
    ...[...lines(true), ...tail].map((line) => `  ${line}`),
  ];
}

function describePin({ rev, narHash, date, follows }: Pin): string {
  if (follows !== null) return `follows "${follows}"`;
  const id = (rev ?? narHash?.replace(/^\w+-/, ''))?.slice(0, 7);
  return [date?.slice(0, 10), id].filter(Boolean).join(' ') || 'part of the flake';
}

/** Empty for a change that would round to nothing. */
function describeGrowth(bytes: number): string {
  return Math.abs(bytes) < 100 ? '' : `(${bytes < 0 ? '-' : '+'}${formatSize(Math.abs(bytes))})`;
}
