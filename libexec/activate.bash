# Does what `nix develop -c` does, from a record. It runs under the dev shell's own bash, in the hook's directory.
# Every name starts with __ems_, because the hook shares this shell and the program inherits its exported variables.

# As an rc file, it gets its arguments quoted in a variable, because bash 3.2 gives an rc file none.
if [[ $- == *i* ]]; then eval "set -- ${__ems_arguments-}" && unset __ems_arguments; fi

__ems_modes=" $1 " # any of: interactive, last-good, no-hook, parse-hook, print-env, verify
__ems_record=$2    # the record's directory; empty if plain `nix develop` provides the shell
__ems_dir=$3       # where the program starts; empty for wherever the hook leaves it
__ems_marker=$4    # the variable that tells a nested ems which PATH entries are this shell's
__ems_nearby=$5    # the ems command for another flake in or above the caller's directory, if there is one
__ems_fixed=$6     # how many words of the command come from ems; the rest are the caller's
__ems_command=("${@:7}")
__ems_libexec=${BASH_SOURCE[0]%/*}
set --

__ems_has_mode() {
  [[ $__ems_modes == *" $1 "* ]]
}

# OLDPWD is local, so that the program sees the value that it would see under Nix.
__ems_cd() {
  local OLDPWD
  builtin cd -- "$1" >/dev/null || exit
}

# Sets __ems_own to the entries of PATH that the caller did not have.
__ems_find_own_path() {
  local __ems_entry __ems_rest=$__ems_outer:
  __ems_own=:${PATH-}:
  # Usually the caller's entries are still at the end, and go in one step.
  if [[ $__ems_own == *":$__ems_outer:" ]]; then
    __ems_cut_from_own "$__ems_outer:"
    __ems_rest=
  fi
  while [[ -n $__ems_rest ]]; do
    __ems_entry=${__ems_rest%%:*}
    __ems_rest=${__ems_rest#*:}
    __ems_own=${__ems_own/":$__ems_entry:"/:}
  done
  __ems_own=${__ems_own#:}
  __ems_own=${__ems_own%:}
}

# Cuts the ending $1 off __ems_own. It goes by length, because bash is slow to match a long pattern.
__ems_cut_from_own() {
  local __ems_length=$((${#__ems_own} - ${#1}))
  __ems_own=${__ems_own:0:__ems_length}
}

# Nix's script puts the shell's entries in front of XDG_DATA_DIRS, even for a caller who has them already.
__ems_dedupe_data_dirs() {
  [[ -n $__ems_data_dirs ]] || return 0
  local __ems_added=${XDG_DATA_DIRS%":$__ems_data_dirs"}
  [[ :$__ems_data_dirs: != *":$__ems_added:"* ]] || XDG_DATA_DIRS=$__ems_data_dirs
}

# Writes to a mark of src/cache/state.ts. It does not truncate the file, which would wait for the disk.
__ems_mark() {
  [[ -z $__ems_record ]] || builtin printf '%s\0' "${2-}" 2>/dev/null 1<>"$__ems_record/$1" || :
}

__ems_record_is_gone() {
  builtin printf 'ems: the cached shell "%s" was removed while ems was starting it\n' "${EMS_ACTIVE-}" >&2
  builtin echo '  Nothing was started. Run the command again, and Nix will build the shell.' >&2
  exit 1
}

__ems_print_env() {
  # If a hook has put macOS's own env first on PATH, that one does not get these variables.
  for __ems_name in "${!DYLD_@}"; do
    [[ ${!__ems_name@a} != *x* ]] || builtin printf '%s=%s\0' "$__ems_name" "${!__ems_name}"
  done
  exec env -0
}

__ems_exec() {
  if __ems_has_mode print-env; then __ems_print_env >&187; fi # env.bash reads this descriptor
  [[ -z $__ems_dir ]] || __ems_cd "$__ems_dir"
  local __ems_search=${__ems_own-$PATH}${__ems_under:+:${!__ems_under-$PATH}}
  if [[ ${__ems_command[0]} != */* ]] && ! PATH=$__ems_search builtin type -P -- "${__ems_command[0]}" >/dev/null; then
    # shellcheck source=libexec/not-in-shell.bash
    builtin source "$__ems_libexec/not-in-shell.bash" >&2
  fi
  exec -- "${__ems_command[@]}"
}

# If this is a project's shell over the user's own, __ems_under names the marker of the user's.
export -n __ems_under

# With __ems_fallback, a hook that exits starts the last good shell. That gets the variables that this one started with.
if [[ -n ${__ems_fallback-} ]]; then
  export -n __ems_fallback
  __ems_variables=$(export -p)
fi

# Nix's order: the user's rc file, the shell's script, the hook.
if __ems_has_mode interactive; then
  # shellcheck source=libexec/interactive.bash
  source "$__ems_libexec/interactive.bash"
fi

if [[ -n $__ems_record ]]; then
  __ems_outer=$PATH __ems_shell=$SHELL __ems_data_dirs=${XDG_DATA_DIRS-}
  # shellcheck source=/dev/null
  { [[ -r $__ems_record/env.sh ]] && builtin source "$__ems_record/env.sh"; } || __ems_record_is_gone
  __ems_hook_shell=$SHELL SHELL=$__ems_shell
  __ems_dedupe_data_dirs
elif __ems_has_mode interactive; then
  __ems_outer=$PATH
  __ems_load_through_nix
else
  # shellcheck source=libexec/after-develop.bash
  source "$__ems_libexec/after-develop.bash"
fi
# The hook may turn extglob on before it uses it.
! __ems_has_mode parse-hook || exec "$BASH" --norc -O extglob -n -c "${shellHook-}" shellHook
! __ems_has_mode no-hook || __ems_exec
__ems_has_mode verify || __ems_mark used

if [[ -n $__ems_record && ${shellHook-} == *[![:space:]]* ]]; then
  # shellcheck source=libexec/hook.bash
  builtin source "$__ems_libexec/hook.bash"
  __ems_before_hook
  # This is in no function, where `declare` would make the hook's variables local.
  # shellcheck source=libexec/eval-hook.bash
  if [[ -n $__ems_hook_out ]]; then
    builtin source "$__ems_libexec/eval-hook.bash" >&"$__ems_hook_out"
  else
    builtin source "$__ems_libexec/eval-hook.bash"
  fi
  # The options that the hook has turned on are not meant for our code.
  { __ems_options=$- && builtin set +aeuvxk; } 2>/dev/null
  __ems_after_hook
  __ems_note_variables
fi

# shellcheck source=libexec/again.bash
[[ -z ${!__ems_marker-} ]] || builtin source "$__ems_libexec/again.bash"
__ems_find_own_path
export "$__ems_marker=$__ems_own"
__ems_mark passed "$__ems_own"
if __ems_has_mode interactive; then __ems_enter_shell; else __ems_exec; fi
