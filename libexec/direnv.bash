# The part of env.bash that tells direnv what to watch. src/env/direnv.ts gives it these arguments:
#
#   ON-FAILURE IS-OUTDATED RECORD REPOSITORY INDEX  DEPENDENCY... --  OTHER-FILE... --  COMMAND...
#
# direnv takes the files' times after the hook, so nothing that the hook writes makes an idle prompt reload.
# shellcheck disable=SC2154 # env.bash sets __ems_quoted

__ems_on_failure=$1 __ems_is_outdated=$2 __ems_record=$3 __ems_repository=$4 __ems_index=$5
shift 5
__ems_dependencies=() __ems_triggers=()
while [[ $1 != -- ]]; do __ems_dependencies+=("$1") && shift; done
shift
while [[ $1 != -- ]]; do __ems_triggers+=("$1") && shift; done
shift

# Sets __ems_contents to the text of all dependencies.
__ems_read_dependencies() {
  local LC_ALL=C TMOUT='' path text
  __ems_contents=''
  for path in "${__ems_dependencies[@]}"; do
    text=''
    [[ ! -f $path || ! -r $path ]] || IFS='' read -r -d '' text <"$path"
    __ems_contents+=${#text}:$text
  done
}

# Whether the hook has touched a tracked file. `git status` in a prompt would then rewrite the index after every load.
__ems_hook_touched_source() {
  local path
  while IFS='' read -r -d '' path; do
    [[ ! -e $__ems_repository/$path || $__ems_start_file -nt $__ems_repository/$path ]] || return 0
  done < <(git -C "$__ems_repository" ls-files -z 2>/dev/null)
  return 1
}

# Sets __ems_watchable to $1. But direnv drops all watches if it cannot look at one path, as one below a file or in a loop
# of links. For such a path, this gives the directory that holds the obstacle.
__ems_find_watchable() {
  local nearest=$1
  while [[ $nearest == */* && ! -e $nearest && ! -L $nearest ]]; do nearest=${nearest%/*}; done
  __ems_watchable=$1
  [[ -e $1 || (-d $nearest && -x $nearest) ]] || __ems_watchable=${nearest%/*}/
}

# A file from just before the hook. A launch from a record writes the mark "used" then.
__ems_start_file=$__ems_record/used
if [[ -z $__ems_record ]]; then
  __ems_start_file=$(mktemp "${TMPDIR:-/tmp}/ems.XXXXXX" 2>/dev/null)
  trap 'rm -f "$__ems_start_file"' EXIT
fi

__ems_read_dependencies
__ems_contents_before=$__ems_contents
__ems_run "$@" | __ems_compare || {
  __ems_status=$?
  printf '%s\n' "$__ems_on_failure"
  exit $__ems_status
}

if [[ -n $__ems_index ]] && ! __ems_hook_touched_source; then
  # This refreshes the index now. Or else `git status` in the prompt would, and the next prompt would reload.
  git -C "$__ems_repository" status --untracked-files=no >/dev/null 2>&1
  __ems_triggers+=("$__ems_index")
fi
printf watch_file
for __ems_path in "${__ems_dependencies[@]}" "${__ems_triggers[@]}"; do
  __ems_find_watchable "$__ems_path"
  __ems_quote "$__ems_watchable"
  printf ' %s' "$__ems_quoted"
done
printf '\n'

__ems_read_dependencies
if [[ $__ems_contents != "$__ems_contents_before" || -n $__ems_is_outdated ]]; then
  # A dependency was saved during the load. No path has the time 0, so this makes direnv reload once.
  # shellcheck disable=SC2016 # for direnv to expand
  echo 'eval "$(echo 0 / | "$direnv" watch-list bash)"'
fi
