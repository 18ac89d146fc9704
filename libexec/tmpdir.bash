# The hook's private temporary folder. A hook may empty its TMPDIR, so that must never be the user's own.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

__ems_tmp_names=(NIX_BUILD_TOP TMP TMPDIR TEMP TEMPDIR)

# Keeps the caller's value of each variable in __ems_was_<name>: "=<value>", or nothing if it was unset.
__ems_enter_tmp() {
  local __ems_name
  __ems_tmp=$(exec mktemp -d "${TMPDIR:-/tmp}/nix-shell.XXXXXX" 2>/dev/null) ||
    __ems_tmp=$(exec mktemp -d /tmp/nix-shell.XXXXXX) ||
    __ems_tmp=$__ems_record/no-temporary-folder
  [[ $__ems_tmp == /* ]] || __ems_tmp=$PWD/$__ems_tmp
  for __ems_name in "${__ems_tmp_names[@]}"; do
    builtin printf -v "__ems_was_$__ems_name" %s "${!__ems_name+=${!__ems_name}}"
    export "$__ems_name=$__ems_tmp"
  done
}

__ems_leave_tmp() {
  local __ems_name __ems_was
  for __ems_name in "${__ems_tmp_names[@]}"; do
    [[ ${!__ems_name-} == "$__ems_tmp" ]] || continue
    __ems_was=__ems_was_$__ems_name
    unset "$__ems_name"
    [[ -z ${!__ems_was-} ]] || export "$__ems_name${!__ems_was}"
  done
  # rmdir leaves a folder that the hook has put something in.
  __ems_is_exported "${__ems_tmp##*/}" || PATH=${PATH-}:$__ems_outer command rmdir "$__ems_tmp" 2>/dev/null || :
}

# Whether an exported variable holds the text $1. Reading `export -p` would cost a fork.
__ems_is_exported() {
  local __ems_name __ems_names
  __ems_list_variables
  for __ems_name in "${__ems_names[@]}"; do
    [[ ${!__ems_name-} == *"$1"* && ${!__ems_name@a} == *x* ]] && return
  done
}

# Sets __ems_names. bash lists its variables only by prefix, so this asks for each letter in turn.
__ems_list_variables() {
  local -
  builtin set -o braceexpand
  eval '__ems_names=(' '"${!'{{A..Z},{a..z},_}'@}"' ')'
}
