# For `ems sh` in bash. As under `nix develop`, ~/.bashrc comes before the hook, whose prompt so has the last word.
# shellcheck disable=SC2154 # activate.bash sets the other __ems_ variables

__ems_find_first
__ems_flake=$PWD
__ems_cd "$__ems_dir"
# shellcheck source=/dev/null
{
  [[ ! -e ~/.bashrc ]] || source ~/.bashrc
  # The user's aliases are not meant for the hook, or for us.
  builtin shopt -u expand_aliases
}
__ems_dir=$PWD
__ems_cd "$__ems_flake"
__ems_without "$PATH" "$__ems_first"
__ems_outer=$__ems_left
PATH=$__ems_first${__ems_outer:+:$__ems_outer}
