# Does what `nix develop -c` does, from a record. It runs under the shell's own bash, in the flake directory.
# Every name starts with __ems_, because the hook shares this shell and the program inherits its exported variables.

__ems_how=" $1 " # any of: interactive, last-good, no-hook
__ems_record=$2  # the record's directory; empty if `nix develop` has set the shell up already
__ems_dir=$3     # where the program starts; empty for wherever the hook leaves it
__ems_marker=$4  # the variable that tells a nested ems which PATH entries are this shell's
__ems_nearby=$5  # the ems command for another flake in or above the caller's directory, if there is one
__ems_fixed=$6   # how many words of the command are not the caller's
__ems_command=("${@:7}")
__ems_libexec=${BASH_SOURCE[0]%/*}
set --

# With OLDPWD local, the program sees the one that it would see under Nix.
__ems_cd() {
  local OLDPWD
  builtin cd -- "$1" >/dev/null || exit
}

# Sets __ems_left to the path list $1, less one of each entry of $2.
__ems_without() {
  local __ems_entry __ems_drop=$2:
  __ems_left=:$1:
  if [[ $__ems_left == *":$2:" ]]; then
    __ems_left=${__ems_left:0:${#1}-${#2}+1}
    __ems_drop=
  fi
  while [[ -n $__ems_drop ]]; do
    __ems_entry=${__ems_drop%%:*}
    __ems_drop=${__ems_drop#*:}
    __ems_left=${__ems_left/":$__ems_entry:"/:}
  done
  __ems_left=${__ems_left#:}
  __ems_left=${__ems_left%:}
}

# Leaves a mark in the record. It is written over, not truncated, which would wait for the disk.
__ems_mark() {
  [[ -z $__ems_record ]] || builtin printf '%s\0' "${2-}" 2>/dev/null 1<>"$__ems_record/$1" || :
}

__ems_exec() {
  [[ -z $__ems_dir ]] || __ems_cd "$__ems_dir"
  if [[ ${__ems_command[0]} != */* ]] && ! builtin type -P -- "${__ems_command[0]}" >/dev/null; then
    # shellcheck source=libexec/not-found.bash
    builtin source "$__ems_libexec/not-found.bash" >&2
    exit 127
  fi
  exec -- "${__ems_command[@]}"
}

if [[ $__ems_how == *' interactive '* ]]; then
  # shellcheck source=libexec/interactive.bash
  source "$__ems_libexec/interactive.bash"
fi

__ems_outer=${__ems_outer-$PATH}
export -n __ems_outer
if [[ -n $__ems_record ]]; then
  __ems_shell=$SHELL __ems_data=${XDG_DATA_DIRS-}
  # shellcheck source=/dev/null
  source "$__ems_record/env.sh"
  SHELL=$__ems_shell
  # Nix's script has put the shell's own entries in front, which a caller inside this shell has already.
  if [[ -n $__ems_data && :$__ems_data: == *":${XDG_DATA_DIRS%":$__ems_data"}:"* ]]; then XDG_DATA_DIRS=$__ems_data; fi
fi
[[ $__ems_how != *' no-hook '* ]] || __ems_exec
__ems_mark used
if [[ $- == *i* ]]; then
  # shellcheck source=libexec/bashrc.bash
  builtin source "$__ems_libexec/bashrc.bash"
fi

if [[ -n $__ems_record && ${shellHook-} == *[![:space:]]* ]]; then
  # shellcheck source=libexec/hook.bash
  builtin source "$__ems_libexec/hook.bash"
  __ems_before_hook
  # Not in a function, where `declare` would make the hook's variables local.
  if [[ $- == *i* ]]; then
    # Here `return` is allowed, and must end the hook alone.
    # shellcheck source=/dev/null
    builtin source <(builtin printf '%s' "$shellHook")
  elif [[ -t 1 ]]; then
    eval "$shellHook"
  else
    : # A bare `exit` gives the status of the command before it.
    eval "$shellHook" >&"${__ems_hook_out:?}"
  fi
  { set +aeux; } 2>/dev/null
  __ems_after_hook
  unset -f __ems_{before_hook,after_hook,enter_tmp,leave_tmp,is_exported,count_tmp_users}
  unset -f __ems_{divert_stdout,relay,let_go,watch_trap,stop,hook_ended}
fi

__ems_without "${PATH-}" "$__ems_outer"
export "$__ems_marker=$__ems_left"
__ems_mark passed "$__ems_left"

if [[ $- == *i* ]]; then
  # This is the user's bash, which stays.
  __ems_cd "$__ems_dir"
  unset -f __ems_{cd,without,mark,exec,prompts,find_first,prepare_shell}
  unset "${!__ems_@}"
  builtin shopt -s expand_aliases
else
  [[ $__ems_how != *' interactive '* ]] || __ems_prepare_shell
  __ems_exec
fi
