# bash completion for ems. What ems answers is only ever treated as text.
_ems() {
  local current=${COMP_WORDS[COMP_CWORD]} words=() word
  # bash splits --flake=dir at the "=".
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do [[ $word == = ]] || words+=("$word"); done
  [[ $current == = ]] && current=
  # bash 3.2 does not, but still replaces only what follows it.
  [[ $current != --*=* ]] || { words+=("${current%%=*}") && current=${current#*=}; }

  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    case $word in
      :files) compopt -o default 2>/dev/null ;;
      :dirs) compopt -o dirnames 2>/dev/null ;;
      :programs) while IFS= read -r word; do _ems_offer "$word"; done < <(compgen -c -- "$current") ;;
      "$current"*) _ems_offer "$word" ;;
    esac
  done < <(command ems --complete "${words[@]}" "$current" 2>/dev/null)
}

_ems_offer() {
  local quoted
  printf -v quoted %q "$1"
  COMPREPLY+=("$quoted")
}

# Without compopt, as in bash 3.2, bash offers files wherever ems offers nothing.
if type compopt &>/dev/null; then complete -F _ems ems; else complete -o default -F _ems ems; fi
