import { type Start, shellEnv, type Target } from '../nix/command.ts';
import { type ShellRecord, scriptPath } from '../records/record.ts';
import { type Plan, singleQuote } from '../system/plan.ts';

export function activationPlan(target: Target, record: ShellRecord, { argv, dir }: Start): Plan {
  return {
    program: record.bash,
    args: [scriptPath(record), dir ?? '', ...argv],
    cwd: target.dir,
    env: shellEnv(target),
  };
}

/**
 * The script that does what `nix develop -c` does, around Nix's own `body`; both hold a byte a character.
 * Its arguments are a directory, or '', and the program.
 */
export function activationScript(body: string, storePath: string): string {
  return `__ems_dir=$1 __ems_shell=$SHELL __ems_command=("\${@:2}")
set --
export NIX_GCROOT=${Buffer.from(singleQuote(storePath)).toString('latin1')}
${body}SHELL=$__ems_shell
eval "\${shellHook:-}" >&2
[[ -z $__ems_dir ]] || builtin cd -- "$__ems_dir" || exit
if [[ \${__ems_command[0]} != */* ]] && ! builtin type -P -- "\${__ems_command[0]}" >/dev/null; then
  builtin printf 'ems: "%s" is not in the shell "%s"\\n' "\${__ems_command[0]}" "\${EMS_ACTIVE-}" >&2
  builtin echo "  Add it to that shell's packages, or choose another shell with --shell." >&2
  exit 127
fi
exec -- "\${__ems_command[@]}"
`;
}
