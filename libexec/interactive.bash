# For `ems sh`: has the user's own shell put the dev shell's PATH entries first again, after its rc files.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

__ems_prompts() {
  [[ ${__ems_command[*]:1} == -i || (${#__ems_command[@]} == 1 && -t 0 && -t 2) ]]
}

# Sets __ems_first to the entries that stand before the caller's.
__ems_find_first() {
  __ems_without "$PATH" "$__ems_outer"
  __ems_first=$__ems_left
  if [[ $PATH == *":$__ems_outer"* ]]; then __ems_first=${PATH%%":$__ems_outer"*}; fi
}

__ems_prepare_shell() {
  __ems_prompts || return 0
  __ems_find_first
  case ${__ems_command[0]##*/} in
    zsh)
      export __ems_first __ems_zdotdir=${ZDOTDIR+=$ZDOTDIR} ZDOTDIR=$__ems_libexec/zsh
      ;;
    fish)
      export __ems_first
      # shellcheck disable=SC2016 # for fish to expand
      __ems_command+=(--init-command '
        set -l first (string split -n : -- $__ems_first)
        for entry in $PATH; contains -- $entry $first; or set -a first $entry; end
        set -gx PATH $first
        set -e __ems_first
        set -e entry
        set -e first')
      ;;
  esac
}

# Only bash can take over the hook's functions, aliases and traps: it runs activate.bash again, as its rc file.
if [[ $- != *i* && ${__ems_command[0]##*/} == bash ]] && __ems_prompts; then
  __ems_bash=${__ems_command[0]}
  # macOS's own bash is too old for Nix's script.
  # shellcheck disable=SC2016 # for that bash to expand
  "$__ems_bash" --norc -p -c '((BASH_VERSINFO[0] >= 4))' 2>/dev/null || __ems_bash=$BASH
  exec "$__ems_bash" --rcfile "$__ems_libexec/activate.bash" -i -s -- \
    "$__ems_how" "$__ems_record" "$__ems_dir" "$__ems_marker" '' 0 "${__ems_command[0]}"
fi
