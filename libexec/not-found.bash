# What activate.bash says when the program is not in the shell.
# shellcheck disable=SC2154 # activate.bash sets the __ems_ variables

builtin printf 'ems: "%s" is not in the dev shell "%s"\n' "${__ems_command[0]}" "${EMS_ACTIVE-}"
builtin echo "  Add it to that shell's packages, or choose another shell with --shell."

for __ems_file in "${__ems_record%/*}"/*/passed; do
  { [[ -r $__ems_file ]] && ! __ems_has_mode last-good; } || continue
  IFS= builtin read -r -d '' __ems_own <"$__ems_file"
  if [[ -n $__ems_own ]] && PATH=$__ems_own builtin type -P -- "${__ems_command[0]}" >/dev/null; then
    builtin echo '  An earlier cached shell has it. To start that one, put --last-good before the command.'
    break
  fi
done

if [[ -n $__ems_nearby ]]; then
  builtin printf '  To use the flake.nix in or above this directory instead: %s' "$__ems_nearby"
  for __ems_word in "${__ems_command[@]:__ems_fixed}"; do builtin printf ' %q' "$__ems_word"; done
  builtin echo
fi
