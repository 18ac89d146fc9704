# What activate.bash puts around a shellHook: a private temporary folder, a place for its stdout, and a watch on its end.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

__ems_tmp_names=(NIX_BUILD_TOP TMP TMPDIR TEMP TEMPDIR)

__ems_before_hook() {
  __ems_enter_tmp
  [[ -t 1 || $- == *i* ]] || __ems_divert_stdout
  [[ $- != *i* ]] || __ems_watch_trap
  builtin trap __ems_hook_ended EXIT
  if [[ $__ems_how == *' last-good '* ]]; then
    builtin trap '__ems_stop HUP' HUP
    builtin trap '__ems_stop INT' INT
    builtin trap '__ems_stop TERM' TERM
  fi
  [[ $- != *i* ]] || __ems_tmp_users=$(__ems_count_tmp_users)
}

__ems_after_hook() {
  unset -f trap
  export -n __ems_their_trap # which `set -a` would have exported
  builtin trap - EXIT
  [[ $__ems_how != *' last-good '* ]] || builtin trap - HUP INT TERM
  if [[ -n ${__ems_hook_out-} ]]; then
    builtin trap - DEBUG
    set +T
    [[ -z ${__ems_last_line-} ]] || builtin echo "$__ems_last_line" >&"$__ems_hook_out"
    [[ $__ems_hook_out == 2 ]] || exec {__ems_hook_out}>&-
  fi
  if [[ $- == *i* ]]; then
    eval "${__ems_their_trap-}"
    # What the hook has left behind to run later may clean "its" TMPDIR, which must then not be the user's.
    [[ -n $__ems_tmp_users && $__ems_tmp_users == "$(__ems_count_tmp_users)" ]] || return 0
  fi
  __ems_leave_tmp
}

# A hook may empty its TMPDIR, so none of these is ever the user's own, or empty.
__ems_enter_tmp() {
  local __ems_name
  __ems_tmp_before=()
  for __ems_name in "${__ems_tmp_names[@]}"; do __ems_tmp_before+=("${!__ems_name+=${!__ems_name}}"); done
  __ems_tmp=$(exec mktemp -d "${TMPDIR:-/tmp}/nix-shell.XXXXXX" 2>/dev/null) ||
    __ems_tmp=$(exec mktemp -d /tmp/nix-shell.XXXXXX)
  [[ -n $__ems_tmp ]] || __ems_tmp=$__ems_record/no-temporary-folder
  [[ $__ems_tmp == /* ]] || __ems_tmp=$PWD/$__ems_tmp
  for __ems_name in "${__ems_tmp_names[@]}"; do export "$__ems_name=$__ems_tmp"; done
}

__ems_leave_tmp() {
  local __ems_at __ems_name
  for __ems_at in "${!__ems_tmp_names[@]}"; do
    __ems_name=${__ems_tmp_names[__ems_at]}
    [[ ${!__ems_name-} == "$__ems_tmp" ]] || continue
    unset "$__ems_name"
    [[ -z ${__ems_tmp_before[__ems_at]} ]] || export "$__ems_name${__ems_tmp_before[__ems_at]}"
  done
  # rmdir leaves a folder that the hook has put something in.
  __ems_is_exported "${__ems_tmp##*/}" || PATH=${PATH-}:$__ems_outer command rmdir "$__ems_tmp" 2>/dev/null
}

# Whether an exported variable holds the text $1. Reading `export -p` would cost a fork.
__ems_is_exported() {
  local __ems_name __ems_names
  # bash lists its variables only by prefix, so this asks for each letter in turn.
  eval '__ems_names=(' '"${!'{{A..Z},{a..z},_}'@}"' ')'
  for __ems_name in "${__ems_names[@]}"; do
    [[ ${!__ems_name-} == *"$1"* && ${!__ems_name@a} == *x* ]] && return
  done
}

__ems_count_tmp_users() {
  { declare -f; alias; builtin trap -p; } | command grep -c -E 'TMP|TEMP|NIX_BUILD_TOP'
}

# The hook's stdout goes to stderr, so that pipes stay clean.
__ems_divert_stdout() {
  __ems_hook_out=2
  # Neither relay is a child of ours, which the hook's `wait` would wait for.
  if [[ -t 2 ]]; then
    # Or `[ -t 1 ]` would lie.
    exec {__ems_hook_out}> >(exec >&2; command cat <&0 &)
  elif [[ (-p /dev/fd/2 || -S /dev/fd/2) && ! -p /dev/fd/1 && ! -S /dev/fd/1 ]]; then
    # Only stderr has a reader, whom Nix would not keep waiting for the stdout of what the hook leaves running.
    __ems_last_line="end of the hook of ems $$"
    exec {__ems_hook_out}> >(exec >&2; __ems_relay <&0 &)
  fi
  # While the hook runs, bash keeps the real stdout in its first free descriptor. A subshell that the hook
  # leaves running would hold that open, and keep the caller waiting, so each one closes it.
  exec {__ems_real_out}>&1
  exec {__ems_real_out}>&-
  set -T
  builtin trap '__ems_let_go "$_"' DEBUG
}

__ems_relay() {
  local __ems_line
  while IFS= builtin read -r __ems_line && [[ $__ems_line != *"$__ems_last_line" ]]; do
    builtin printf '%s\n' "$__ems_line"
  done
  builtin printf '%s' "${__ems_line%"$__ems_last_line"}"
  exec cat >/dev/null 2>&1
}

__ems_let_go() {
  if [[ $BASHPID != "$$" && -n $__ems_real_out ]]; then
    exec {__ems_real_out}>&-
    __ems_real_out=
  fi
}

# An EXIT trap of the hook's own would replace ours, so it is set aside until the hook has ended.
trap() {
  # shellcheck disable=SC2064 # the hook's words, passed on
  builtin trap "$@" || return
  [[ $BASHPID != "$$" ]] || __ems_watch_trap
}

__ems_watch_trap() {
  local __ems_now
  __ems_now=$(builtin trap -p EXIT)
  [[ $__ems_now == *__ems_hook_ended* ]] || __ems_their_trap=$__ems_now
  builtin trap __ems_hook_ended EXIT
}

__ems_stop() {
  builtin trap - EXIT "$1"
  kill -s "$1" $$
}

__ems_hook_ended() {
  local __ems_status=$?
  { set +aeux; } 2>/dev/null
  if [[ -n ${__ems_their_trap-} ]]; then
    eval "set -- $__ems_their_trap"
    (
      (exit "$__ems_status")
      eval "$3"
    ) >&2
    __ems_their_trap=
  fi
  __ems_after_hook
  builtin printf 'ems: the hook of the shell "%s" ended before the program started (status %s)\n' \
    "${EMS_ACTIVE-}" "$__ems_status" >&2
  if [[ $__ems_how != *' last-good '* ]]; then
    builtin echo '  Mend shellHook in the flake. To start meanwhile, put --last-good before the command.' >&2
    return
  fi
  builtin echo '  Starting it without the rest of the hook.' >&2
  if [[ -n ${__ems_real_out-} && -e /dev/fd/$__ems_real_out ]]; then exec >&"$__ems_real_out"; fi
  __ems_exec
}
