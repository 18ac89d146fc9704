import type { Context } from '../commands/context.ts';
import type { Exit } from '../system/errors.ts';
import { type OptionSpec, START_OPTIONS } from './options.ts';

/** One declaration yields dispatch, help, completions and the manual. */
export interface CommandSpec {
  name: string;
  aliases: readonly string[];
  /** `<required>`, `[optional]` and `[many...]`. */
  usage: string;
  /** Whether all from the first word that is not our option belongs to a child. */
  passesOn?: boolean;
  /** Whether the words after `--` are kept apart, for Nix. */
  takesExtra?: boolean;
  /** What Tab offers for its arguments. */
  completes?: 'file' | 'dir' | 'program' | 'input' | 'generation' | 'key' | 'script';
  description: string;
  details?: string;
  options: readonly OptionSpec[];
  examples: readonly string[];
  /** The config file that defines it, if one does. */
  origin?: string;
  load: () => Promise<{ command: (context: Context) => Exit | Promise<Exit> }>;
}

const JSON_OPTION: OptionSpec = { key: 'json', long: '--json', description: 'Print the result as JSON' };

const LOG_OPTION: OptionSpec = {
  key: 'logFile',
  long: '--log-file',
  value: 'file',
  description: 'Also append the output to this file',
};

/** The commands that are not launchers. */
export const FIXED_COMMANDS: readonly CommandSpec[] = [
  {
    name: 'update',
    aliases: ['u'],
    usage: '[inputs...]',
    takesExtra: true,
    completes: 'input',
    description: 'Update the flake, if its shells still build',
    details:
      'Works out the new lock, builds every shell that you use, prints what changed, and only then replaces flake.lock. Words after "--" go to Nix.',
    options: [
      {
        key: 'preview',
        long: '--preview',
        description: 'Download, build and print what would change, but keep flake.lock',
        excludes: ['noVerify', 'commit'],
      },
      {
        key: 'noVerify',
        long: '--no-verify',
        description: 'Run plain "nix flake update"; the old lock is still saved',
      },
      { key: 'commit', long: '--commit', description: 'Commit flake.lock alone, with the summary as the message' },
      JSON_OPTION,
      LOG_OPTION,
    ],
    examples: ['ems u', 'ems u nixpkgs --preview', 'ems u --commit --log-file ~/ems.log'],
    load: () => import('../commands/update.ts'),
  },
  {
    name: 'show',
    aliases: ['s'],
    usage: '[args...]',
    passesOn: true,
    description: "Show the flake's outputs",
    details: 'Runs "nix flake show" with the arguments given.',
    options: [LOG_OPTION],
    examples: ['ems s', 'ems s --json'],
    load: () => import('../commands/show.ts'),
  },
  {
    name: 'exec',
    aliases: ['x'],
    usage: '<program> [args...]',
    passesOn: true,
    completes: 'program',
    description: 'Run any program in the dev shell',
    details: 'The program starts in your current directory.',
    options: [...START_OPTIONS, LOG_OPTION],
    examples: ['ems x sbcl --script build.lisp', 'ems x --shell web hugo server'],
    load: () => import('../commands/exec.ts'),
  },
  {
    name: 'shell',
    aliases: ['sh'],
    usage: '[args...]',
    passesOn: true,
    completes: 'file',
    description: 'Open your own $SHELL in the dev shell',
    details: 'It starts in your current directory, with EMS_ACTIVE set to the name of the dev shell.',
    options: START_OPTIONS,
    examples: ['ems sh', 'ems sh --flake ~/blog#default'],
    load: () => import('../commands/shell.ts'),
  },
  {
    name: 'history',
    aliases: [],
    usage: '',
    description: "List the flake's saved locks",
    details: 'Each lock that ems has replaced or installed is a numbered generation.',
    options: [JSON_OPTION],
    examples: ['ems history', 'ems history --json'],
    load: () => import('../commands/history.ts'),
  },
  {
    name: 'rollback',
    aliases: [],
    usage: '[generation]',
    completes: 'generation',
    description: 'Go back to the previous lock, or to the one named',
    details: 'The present lock is saved first, so a rollback can be undone.',
    options: [],
    examples: ['ems rollback', 'ems rollback 3'],
    load: () => import('../commands/rollback.ts'),
  },
  {
    name: 'config',
    aliases: [],
    usage: '[key]',
    completes: 'key',
    description: 'Show the settings and where they came from',
    details: 'An untrusted JSON or YAML project file is read and marked, so that you can look first.',
    options: [JSON_OPTION],
    examples: ['ems config', 'ems config commands.run.run'],
    load: () => import('../commands/config.ts'),
  },
  {
    name: 'trust',
    aliases: [],
    usage: '',
    description: 'Trust the project config of this directory',
    details: 'Trust covers the path and the content, so a change asks again.',
    options: [{ key: 'revoke', long: '--revoke', description: 'Stop trusting it' }],
    examples: ['ems trust', 'ems trust --revoke'],
    load: () => import('../commands/trust.ts'),
  },
  {
    name: 'clean',
    aliases: [],
    usage: '',
    description: "Drop the flake's recorded shells and GC roots",
    details: 'The next launch asks Nix again. The locks in the update history stay.',
    options: [{ key: 'all', long: '--all', description: 'Drop those of every flake' }],
    examples: ['ems clean', 'ems clean --all --dry-run'],
    load: () => import('../commands/clean.ts'),
  },
  {
    name: 'init',
    aliases: [],
    usage: '[dir]',
    completes: 'dir',
    description: 'Write a starter flake with Emacs, SBCL and rlwrap',
    details: 'It goes in the flake directory unless you name another, and is added to git. Nothing is overwritten.',
    options: [],
    examples: ['ems init', 'ems init ~/src/tools'],
    load: () => import('../commands/init.ts'),
  },
  {
    name: 'doctor',
    aliases: [],
    usage: '',
    description: 'Check Nix, the config, the flake and the records',
    details: 'It builds and changes nothing, gives a remedy for each finding, and exits 1 if a check fails.',
    options: [JSON_OPTION],
    examples: ['ems doctor', 'ems doctor --json'],
    load: () => import('../commands/doctor.ts'),
  },
  {
    name: 'completions',
    aliases: [],
    usage: '<shell>',
    completes: 'script',
    description: 'Print the completion script for bash, zsh or fish',
    details: 'Put the line for your shell in its rc file; in zsh, after compinit.',
    options: [],
    examples: ['eval "$(ems completions bash)"', 'source <(ems completions zsh)', 'ems completions fish | source'],
    load: () => import('../commands/completions.ts'),
  },
];
