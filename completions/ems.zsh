#compdef ems
# zsh completion for ems. What ems answers is only ever treated as text.
_ems() {
  local line name
  local -a before offers
  before=("${(@Q)words[2,CURRENT-1]}")
  if compset -P 1 '--*='; then before+=("${IPREFIX%=}"); fi

  for line in "${(@f)$(command ems --complete "${before[@]}" "$PREFIX" 2>/dev/null)}"; do
    case $line in
      :files) _files; return ;;
      :dirs) _files -/; return ;;
      :programs) _command_names -e; return ;;
      ?*)
        name=${${line%%$'\t'*}//\\/\\\\}
        offers+=("${name//:/\\:}:${line#*$'\t'}")
        ;;
    esac
  done
  _describe ems offers
}

# Loaded from fpath this file is the function itself; sourced, it registers it.
if [[ $funcstack[1] == _ems ]]; then _ems "$@"; else compdef _ems ems; fi
