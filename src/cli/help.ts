import { description, version } from '../../package.json';
import { type Command, GROUPS, hasEffect, namesOf } from '../commands/command.ts';
import { GLOBAL_OPTIONS, START_OPTIONS, signature } from '../commands/options.ts';
import { print } from '../system/output.ts';
import { packageFile } from '../system/paths.ts';
import { columns, printable } from '../system/text.ts';
import { declare, makeCli } from './parse.ts';
import { optionsAfter } from './split.ts';

interface Section {
  title?: string;
  body: string;
}

const EXAMPLES = ['ems r notes.org', 'ems -n sv', 'ems u nixpkgs', 'ems x make', 'ems run --help'];

/** Prints the help of one command, or of ems. */
export function printHelp(table: readonly Command[], command?: Command): void {
  const { cli, entries } = makeCli(command ? [command] : []);
  const entry = (command && entries.get(command)) ?? cli.globalCommand;
  entry.usage(command ? usageLine(command) : '[options] <command> [args...]');
  for (const example of command?.examples ?? EXAMPLES) entry.example(`  $ ${example}`);
  if (!command) declare(entry, START_OPTIONS);
  const idle = Object.values(GLOBAL_OPTIONS).filter(
    (spec) => command && !(hasEffect(spec, command) && optionsAfter(command).includes(spec)),
  );
  const { globalCommand } = cli;
  globalCommand.options = globalCommand.options.filter(({ rawName }) => !idle.map(signature).includes(rawName));
  // cac's list of commands has no room for aliases or groups, so our own sections follow its usage line.
  const own = command ? aliases(command) : groups(table);
  globalCommand.helpCallback = (sections) =>
    [heading(command), ...sections.slice(1, 2), ...own, ...sections.slice(2), ...(command ? [] : [manual()])].map(tidy);
  // cac prints with console.info, whose stream takes longer to set up than all the rest.
  console.info = print;
  entry.outputHelp();
}

function usageLine({ name, usage = '', group }: Command): string {
  return group === 'Your launchers' ? `[options] ${name} ${usage}` : `${name} [options] ${usage}`;
}

function heading(command: Command | undefined): Section {
  if (!command) return { body: `ems ${version}: ${description}` };
  return { body: `ems ${command.name}: ${command.description}\n\n${wrap(command.details)}` };
}

function manual(): Section {
  const body = `  "man ems" lists all commands and config keys.\n  The whole manual is in ${packageFile('docs')}`;
  return { title: 'Manual', body };
}

function aliases({ aliases: names = [] }: Command): Section[] {
  return names.length > 0 ? [{ title: 'Aliases', body: `  ${names.join(', ')}` }] : [];
}

function groups(table: readonly Command[]): Section[] {
  const lines = columns(table.map((it) => ['', `${namesOf(it).join(', ')} ${it.usage ?? ''}`, it.description]));
  const sections = GROUPS.map((title) => ({
    title,
    body: lines.filter((_, at) => table[at]?.group === title).join('\n'),
  }));
  return sections.filter(({ body }) => body !== '');
}

/** cac calls every `--no-…` option "(default: true)". */
function tidy(section: Section): Section {
  return { ...section, body: printable(section.body).replace(/ +(\(default: true\))?$/gm, '') };
}

function wrap(text: string): string {
  return text.replace(/(.{1,88})( +|$)/gm, '$1\n').trimEnd();
}
