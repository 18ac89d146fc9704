# `ems env`: runs a launch that prints its environment, and prints how that differs from the caller's.
#
#   env.bash sh|raw COMMAND...
#   env.bash direnv ARGUMENTS OF direnv.bash... COMMAND...
#
# "raw" is "<name>=<value>" or "<name>" for each change, ended by a NUL. This must work in bash 3.2.
set +p
__ems_format=$1
shift

# Prints three lists of entries, each ended by an empty one: the environment before, the one after, and the status.
__ems_run() {
  local __ems_name __ems_change
  env -0
  printf '\0'
  # What ems itself changes comes as __ems_set_<name>: "=<value>", or nothing to unset it.
  for __ems_change in "${!__ems_set_@}"; do
    __ems_name=${__ems_change#__ems_set_}
    if [[ -n ${!__ems_change} ]]; then export "$__ems_name${!__ems_change}"; else unset "$__ems_name"; fi
    unset "$__ems_change"
  done
  # For after-develop.bash.
  for __ems_name in PATH SHELL XDG_DATA_DIRS NIX_BUILD_TOP TMP TMPDIR TEMP TEMPDIR; do
    export "__ems_was_$__ems_name=${!__ems_name+=${!__ems_name}}"
  done
  # A hook may use the low descriptors. Its background jobs may keep this one open, so we never wait for it to close.
  "$@" 187>&1 >&2
  printf '\0%s\0' $?
}

__ems_compare() {
  local LC_ALL=C TMOUT='' entry name before status changes=() has_finished='' hook=''
  while __ems_read_entry; do
    ! __ems_is_identifier "$name" || printf -v "__ems_before_$name" %s "$entry"
  done
  while __ems_read_entry; do
    if [[ $name == __ems_hook ]]; then hook=${entry#*=} && continue; fi
    has_finished=yes
    before=__ems_before_$name
    if __ems_is_identifier "$name"; then
      [[ ${!before-} == "$entry" ]] || changes+=("$entry")
      unset "$before"
    elif [[ $__ems_format == raw ]]; then
      changes+=("$entry")
    fi
  done
  IFS='' read -r -d '' status
  # Under plain `nix develop`, all that shows is a success without the list. A status over 128 is a signal.
  if [[ ($hook == running && $status -le 128) || (-z $hook$has_finished && $status == 0) ]]; then __ems_blame_hook; fi
  [[ $status == 0 && -n $has_finished ]] || return $((status ? status : 1))
  for before in "${!__ems_before_@}"; do changes+=("${before#__ems_before_}"); done
  for entry in "${changes[@]}"; do __ems_print "$entry"; done
}

__ems_blame_hook() {
  local shell=${__ems_set_EMS_ACTIVE-=${EMS_ACTIVE-}}
  printf 'ems: the shellHook of the dev shell "%s" did not return, so there is no environment to print\n' "${shell#=}"
  echo '  It calls "exec" or "exit". Take that out of the hook, or enter the shell with "nix develop".'
} >&2

# Sets `entry` and `name`. It fails at the end of a list.
__ems_read_entry() {
  IFS='' read -r -d '' entry && name=${entry%%=*} && [[ -n $entry ]]
}

# A shell can only set variables whose names are identifiers. The name of an exported bash function is not one.
__ems_is_identifier() {
  [[ $1 == [A-Za-z_]* && $1 != *[^A-Za-z0-9_]* ]]
}

__ems_print() {
  # Each shell keeps these for itself.
  case ${1%%=*} in _ | PWD | OLDPWD | SHLVL | SHELLOPTS | BASHOPTS | __ems_*) return ;; esac
  if [[ $__ems_format == raw ]]; then
    printf '%s\0' "$1"
  elif [[ $1 == *=* ]]; then
    __ems_quote "${1#*=}"
    __ems_print_export "${1%%=*}" "$__ems_quoted"
  else
    printf 'unset %s\n' "$1"
  fi
}

# The shell that reads this must not fail on a name that it keeps for itself.
# shellcheck disable=SC2016 # for that shell to expand
__ems_print_export() {
  case $1 in
    # Read-only in bash or zsh. Such a shell exports its own value.
    UID | EUID | GID | EGID | PPID | USERNAME | TMOUT | LINENO | HISTCMD | ARGC | TTYIDLE | BASH_VERSINFO | ZSH_*)
      printf 'if (%s=%s) 2>/dev/null; then %s=%s; fi; export %s\n' "$1" "$2" "$1" "$2" "$1"
      return
      ;;
    # zsh's own arrays. An attribute of a dev shell can have such a name, and `path` would replace PATH.
    aliases | argv | builtins | cdpath | commands | fignore | fpath | functions | history | mailpath | manpath | \
      module_path | modules | options | parameters | path | pipestatus | prompt | psvar | signals | status | watch)
      printf '[ -n "${ZSH_VERSION-}" ] || '
      ;;
  esac
  printf 'export %s=%s\n' "$1" "$2"
}

# Sets __ems_quoted to $1 as one word for a POSIX shell.
__ems_quote() {
  local quote="'" escaped="'\"'\"'"
  __ems_quoted=$quote${1//$quote/$escaped}$quote
}

if [[ $__ems_format == direnv ]]; then
  # shellcheck source=libexec/direnv.bash
  source "${BASH_SOURCE[0]%/*}/direnv.bash"
else
  __ems_run "$@" | __ems_compare
fi
