# What activate.bash does for `ems sh`. For bash, it runs twice: the second time as the rc file of the user's bash,
# which is the only shell that can take over the hook's functions, aliases and traps.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

__ems_will_prompt() {
  [[ ${__ems_command[*]:1} == -i || (${#__ems_command[@]} == 1 && -t 0 && -t 2) ]]
}

__ems_become_bash() {
  local __ems_bash=${__ems_command[0]}
  # macOS's own bash is too old for Nix's script.
  # shellcheck disable=SC2016 # for that bash to expand
  "$__ems_bash" --norc -p -c '((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 404))' 2>/dev/null || __ems_bash=$BASH
  printf -v __ems_arguments '%q ' "$__ems_modes" "$__ems_record" "$__ems_dir" "$__ems_marker" '' 0 "${__ems_command[0]}"
  export __ems_nix_bash __ems_arguments
  exec "$__ems_bash" --rcfile "$__ems_libexec/activate.bash" -i
}

# With no record, __ems_load is a command that prints the shell's environment. src/launch/plan.ts has quoted it.
__ems_load_through_nix() {
  local __ems_script
  builtin trap 'exit 130' INT
  __ems_script=$(eval "$__ems_load") || exit
  builtin trap - INT
  eval "$__ems_script"
}

__ems_enter_shell() {
  # stdenv's bash has no readline, so the interactive one goes first.
  [[ -z $__ems_nix_bash ]] || ! __ems_will_prompt || PATH=${__ems_nix_bash%/*}:$PATH
  __ems_find_own_path
  export "$__ems_marker=$__ems_own"
  if [[ $- == *i* ]]; then __ems_hand_over_bash; else __ems_exec_other_shell; fi
}

# This is the user's bash, which stays. It keeps the hook's options, and nothing of ours.
__ems_hand_over_bash() {
  local name options=${__ems_options-} IFS=$'\n'
  [[ -z $__ems_dir ]] || __ems_cd "$__ems_dir"
  [[ -z ${PS1-} ]] || PS1=${__ems_prompt_prefix-}${__ems_prompt:-$PS1}${__ems_prompt_suffix-}
  for name in $(compgen -A function __ems_); do unset -f "$name"; done
  unset "${!__ems_@}"
  builtin shopt -s expand_aliases
  options=${options//[^aeuvxk]/}
  [[ -z $options ]] || builtin set "-$options"
}

# zsh and fish read their rc files after the hook, and then put the dev shell's PATH entries first again.
__ems_exec_other_shell() {
  __ems_will_prompt || __ems_exec
  # These are the entries that stand before the caller's.
  __ems_first=$__ems_own
  if [[ $PATH == *":$__ems_outer"* ]]; then __ems_first=${PATH%%":$__ems_outer"*}; fi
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
  __ems_exec
}

if [[ $- != *i* ]]; then
  __ems_nix_bash=${__ems_record:+$BASH}
  if [[ ${__ems_command[0]##*/} == bash ]] && __ems_will_prompt; then __ems_become_bash; fi
fi
export -n __ems_load __ems_nix_bash __ems_prompt __ems_prompt_prefix __ems_prompt_suffix

# ~/.bashrc runs in no function, where `declare` would make its variables local.
if [[ $- == *i* ]]; then
  __ems_hook_dir=$PWD
  [[ -z $__ems_dir ]] || __ems_cd "$__ems_dir"
  # shellcheck source=/dev/null
  [[ ! -e ~/.bashrc ]] || source ~/.bashrc
  # The user's aliases are not meant for the hook, or for us.
  builtin shopt -u expand_aliases
  if [[ -n $__ems_dir ]]; then
    __ems_dir=$PWD
    __ems_cd "$__ems_hook_dir"
  fi
fi
