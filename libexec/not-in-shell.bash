# What activate.bash does when the dev shell does not have the program. It exits unless the caller's PATH has it.
# shellcheck disable=SC2154 # activate.bash sets the __ems_ variables

__ems_program=${__ems_command[0]}
__ems_place="the dev shell \"${EMS_ACTIVE-}\""
[[ -z ${__ems_under-} ]] || __ems_place="your dev shell or the project's"

# Whether a cached shell has the program, and was launched after the file $1 was written.
__ems_was_in_shell() {
  local __ems_file __ems_path
  for __ems_file in "${__ems_record%/*}"/*/passed; do
    [[ -n $__ems_record && -r $__ems_file && $__ems_file -nt $1 ]] || continue
    IFS='' builtin read -r -d '' __ems_path <"$__ems_file"
    [[ -n $__ems_path ]] && PATH=$__ems_path builtin type -P -- "$__ems_program" >/dev/null && return
  done
  return 1
}

if builtin type -P -- "$__ems_program" >/dev/null; then
  # Say it once for a launcher, and once more each time that the dev shell loses a program.
  __ems_told=${__ems_record%/*}/outside-$__ems_program
  if [[ -n $__ems_record && $__ems_fixed != 0 && ! -e $__ems_told ]] || __ems_was_in_shell "$__ems_told"; then
    builtin printf 'ems: "%s" is not in %s, so ems is starting %s\n' \
      "$__ems_program" "$__ems_place" "$(builtin type -P -- "$__ems_program")"
    (umask 077 && builtin echo >|"$__ems_told") 2>/dev/null
  fi
  return
fi

builtin printf 'ems: "%s" is not in %s\n' "$__ems_program" "$__ems_place"
if [[ $__ems_program == *' '* && $__ems_fixed != 0 ]]; then
  builtin printf '  A list in the config needs a comma between its words, as in [%s].\n' "${__ems_program// /, }"
  exit 127
elif [[ $__ems_program == *' '* ]]; then
  builtin echo '  Give the program and each of its arguments as separate words, without quotes around them all.'
  exit 127
elif [[ -n ${__ems_under-} ]]; then
  builtin echo '  Add it to the packages of one of them.'
  __ems_has_mode last-good || builtin echo '  If one of them used to have it, put --last-good before the command.'
  exit 127
fi

builtin echo "  Add it to that shell's packages, or choose another shell with --shell."
if ! __ems_has_mode last-good && __ems_was_in_shell ''; then
  builtin echo '  An earlier cached shell has it. To start that one, put --last-good before the command.'
fi
if [[ -n $__ems_nearby ]]; then
  builtin printf '  To use the flake.nix in or above this directory instead: %s' "$__ems_nearby"
  for __ems_word in "${__ems_command[@]:__ems_fixed}"; do builtin printf ' %q' "$__ems_word"; done
  builtin echo
fi
exit 127
