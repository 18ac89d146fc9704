import { cac } from 'cac';
import { description, version } from '../../package.json';
import { print } from '../system/output.ts';
import { columns, printable } from '../system/text.ts';
import type { CommandSpec } from './fixed-commands.ts';
import { GLOBAL_OPTIONS, signature } from './options.ts';
import { namesOf } from './table.ts';

interface Section {
  title?: string;
  body: string;
}

const EXAMPLES = ['ems r notes.org', 'ems -n sv', 'ems u nixpkgs', 'ems run --help'];

/** Prints the help of one command, or of ems. */
export function printHelp(table: readonly CommandSpec[], spec?: CommandSpec): void {
  const cli = cac('ems');
  for (const option of GLOBAL_OPTIONS) cli.option(signature(option), option.description);
  const command = spec ? cli.command(spec.name, spec.description) : cli.globalCommand;
  command.usage(spec ? `${spec.name} [options] ${spec.usage}` : '[options] <command> [args...]');
  for (const option of spec?.options ?? []) command.option(signature(option), option.description);
  for (const example of spec?.examples ?? EXAMPLES) command.example(`  $ ${example}`);
  cli.globalCommand.helpCallback = (sections) =>
    // After cac's usage line come our own sections, since its list of commands has no room for aliases.
    [heading(spec), ...sections.slice(1, 2), ...(spec ? aliases(spec) : [commands(table)]), ...sections.slice(2)].map(
      tidy,
    );
  // cac prints with console.info, whose stream takes longer to set up than all the rest.
  console.info = print;
  command.outputHelp();
}

function heading(spec: CommandSpec | undefined): Section {
  if (!spec) return { body: `ems ${version}: ${description}` };
  return {
    body: [`ems ${spec.name}: ${spec.description}`, ...(spec.details ? [wrap(spec.details)] : [])].join('\n\n'),
  };
}

function aliases(spec: CommandSpec): Section[] {
  return spec.aliases.length > 0 ? [{ title: 'Aliases', body: `  ${spec.aliases.join(', ')}` }] : [];
}

function commands(table: readonly CommandSpec[]): Section {
  const rows = table.map((spec) => ['', `${namesOf(spec).join(', ')} ${spec.usage}`, spec.description]);
  return { title: 'Commands', body: columns(rows).join('\n') };
}

/** cac calls every `--no-…` option "(default: true)". */
function tidy(section: Section): Section {
  return { ...section, body: printable(section.body).replace(/ +(\(default: true\))?$/gm, '') };
}

function wrap(text: string): string {
  return text.replace(/(.{1,88})( +|$)/gm, '$1\n').trimEnd();
}
