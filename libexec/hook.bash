# What activate.bash puts around a shellHook: a private temporary folder, a place for its stdout, and a message if it
# exits. The hook should notice as little of this as possible.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

# shellcheck source=libexec/tmpdir.bash
builtin source "$__ems_libexec/tmpdir.bash"

__ems_hook_out='' __ems_real_out='' __ems_last_line='' __ems_has_saved=''

# Whether the program starts even if the hook exits.
__ems_outlasts_exit() {
  __ems_has_mode last-good || [[ -n ${__ems_fallback-} ]]
}

__ems_before_hook() {
  # Inside this very shell, the hook's variables are set already.
  [[ -e $__ems_record/hook-variables || -v $__ems_marker ]] || __ems_save_variables
  # A hook may ask a tool for code in the syntax of SHELL.
  [[ $__ems_hook_shell == */bash ]] || __ems_hook_shell=$BASH
  SHELL=$__ems_hook_shell
  __ems_enter_tmp
  __ems_tell_env running
  [[ -t 1 || $- == *i* ]] || __ems_has_mode print-env || __ems_divert_stdout
  if [[ $- == *i* ]]; then
    __ems_tmp_users=$(__ems_count_tmp_users)
    __ems_rc_trap=$(builtin trap -p EXIT)
  fi
  builtin trap '{ __ems_status=$? && builtin set +aeuvxk; } 2>/dev/null; __ems_hook_exited' EXIT
  if __ems_outlasts_exit; then
    # A signal must not count as a hook that exits, after which the program starts anyway.
    builtin trap '__ems_die_of HUP' HUP
    builtin trap '__ems_die_of INT' INT
    builtin trap '__ems_die_of TERM' TERM
  fi
}

__ems_save_variables() {
  local __ems_name __ems_names
  declare -gA __ems_saved=()
  __ems_has_saved=yes
  __ems_list_variables
  for __ems_name in "${__ems_names[@]}"; do __ems_saved[$__ems_name]=${!__ems_name-}; done
}

# Notes once which variables the hook exports, so that a check that is started from inside this shell can do without them.
__ems_note_variables() {
  local __ems_name __ems_names __ems_changed=''
  [[ -n $__ems_has_saved ]] || return 0
  __ems_list_variables
  for __ems_name in "${__ems_names[@]}"; do
    [[ -v $__ems_name && ${!__ems_name@a} == *x* ]] || continue
    [[ ${__ems_saved[$__ems_name]-$'\n'} == "${!__ems_name}" ]] || __ems_changed+=$__ems_name$'\n'
  done
  (umask 077 && __ems_mark hook-variables "$__ems_changed")
}

# A hook that calls `exec` runs no trap, so only env.bash can report that.
__ems_tell_env() {
  ! __ems_has_mode print-env || builtin printf '__ems_hook=%s\0' "$1" >&187
}

__ems_after_hook() {
  __ems_tell_env ended
  [[ ${SHELL-} != "$__ems_hook_shell" ]] || SHELL=$__ems_shell
  # `set -a` in the hook would have exported these.
  export -n __ems_options __ems_status
  ! __ems_outlasts_exit || builtin trap - HUP INT TERM
  if [[ $- == *i* ]]; then
    [[ $(builtin trap -p EXIT) != *__ems_hook_exited* ]] || eval "${__ems_rc_trap:-builtin trap - EXIT}"
    # A function or trap of the hook may clean "its" TMPDIR later, which must then not be the user's.
    [[ -n $__ems_tmp_users && $__ems_tmp_users == "$(__ems_count_tmp_users)" ]] || return 0
  else
    builtin trap - EXIT DEBUG
    builtin set +T
    builtin shopt -u expand_aliases
    [[ -z $__ems_last_line ]] || builtin echo "$__ems_last_line" >&"$__ems_hook_out"
    [[ ${__ems_hook_out:-2} == 2 ]] || exec {__ems_hook_out}>&-
  fi
  __ems_leave_tmp
}

# Counts the lines of functions, aliases and traps that mention the temporary folder.
__ems_count_tmp_users() {
  { declare -f; alias; builtin trap -p; } | command grep -c -E 'TMP|TEMP|NIX_BUILD_TOP'
}

__ems_has_reader() {
  [[ -p /dev/fd/$1 || -S /dev/fd/$1 ]]
}

# Sets __ems_hook_out to a descriptor that leads to stderr, so that the hook's stdout stays out of the user's pipes.
__ems_divert_stdout() {
  __ems_hook_out=2
  # Neither relay is a child of ours, which the hook's `wait` would wait for.
  if [[ -t 2 ]]; then
    # Go through a pipe, so that `[ -t 1 ]` in the hook is false, as it is under Nix.
    exec {__ems_hook_out}> >(exec >&2; command cat <&0 &)
  elif __ems_has_reader 2 && ! __ems_has_reader 1; then
    # The hook's background jobs must not keep the reader of stderr waiting. So this relay stops at a last line.
    __ems_last_line="end of the hook of ems $$"
    exec {__ems_hook_out}> >(exec >&2; __ems_relay <&0 &)
  fi
  # While the hook runs, bash keeps the real stdout in its first free descriptor. This finds out which that is.
  exec {__ems_real_out}>&1
  exec {__ems_real_out}>&-
  if __ems_has_reader 1; then
    builtin set -T
    builtin trap '{ __ems_release_stdout "$_"; } 2>/dev/null' DEBUG
  fi
}

__ems_relay() {
  local __ems_line
  while IFS= builtin read -r __ems_line && [[ $__ems_line != *"$__ems_last_line" ]]; do
    builtin printf '%s\n' "$__ems_line"
  done
  builtin printf '%s' "${__ems_line%"$__ems_last_line"}"
  exec cat >/dev/null 2>&1
}

# Runs before each command of the hook. A subshell that the hook leaves running would hold the real stdout open and
# keep its reader waiting, so each subshell closes it. The argument keeps $_ as it was.
__ems_release_stdout() {
  if [[ $BASHPID != "$$" && -n $__ems_real_out ]]; then
    exec {__ems_real_out}>&-
    __ems_real_out=
    export -n __ems_real_out
  fi
  case $BASH_COMMAND in
    # `set -T` would make the hook's own RETURN and DEBUG traps fire in every function.
    *trap\ *RETURN* | *trap\ *return | *trap\ *DEBUG*) builtin set +T ;;
    # `set -v` would print this trap before each command.
    set\ -*v*) builtin trap - DEBUG ;;
  esac
}

__ems_die_of() {
  builtin trap - EXIT "$1"
  kill -s "$1" $$
}

__ems_hook_exited() {
  __ems_after_hook
  builtin printf 'ems: the shellHook of the dev shell "%s" of %s exited with status %s before the program started\n' \
    "${EMS_ACTIVE-}" "${EMS_ACTIVE_FLAKE-}" "$__ems_status" >&2
  (umask 077 && __ems_mark hook-exited)
  ! __ems_has_mode verify || return
  if ! __ems_outlasts_exit; then
    builtin echo '  Fix the hook in the flake. To start in the meantime, put --last-good before the command.' >&2
    return
  fi
  if [[ -n $__ems_real_out && -e /dev/fd/$__ems_real_out ]]; then exec >&"$__ems_real_out"; fi
  __ems_has_mode last-good || __ems_start_last_good
  builtin echo '  Starting the program without the rest of the hook.' >&2
  __ems_exec
}

# The variables go through a descriptor, because other users can see arguments.
__ems_start_last_good() {
  builtin echo '  Starting the last good shell, because "whenBroken" says so.' >&2
  exec -c "$BASH" --norc -c "source /dev/fd/186 && exec 186<&- && $__ems_fallback \"\$@\"" ems \
    "${__ems_command[@]:__ems_fixed}" 186<<<"$__ems_variables"
}
