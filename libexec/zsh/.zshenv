# For `ems sh` in zsh, which finds this file through ZDOTDIR. It hands over to the user's own files at once.
if [[ -n $__ems_zdotdir ]]; then ZDOTDIR=${__ems_zdotdir#=}; else unset ZDOTDIR; fi
unset __ems_zdotdir
typeset -g +x __ems_first

# The first prompt comes after every rc file.
__ems_put_first() {
  emulate -L zsh
  local -a first=(${(s.:.)__ems_first})
  path=($first ${path:|first})
  precmd_functions=(${precmd_functions:#__ems_put_first})
  unset __ems_first
  unfunction __ems_put_first
}
precmd_functions+=(__ems_put_first)

if [[ -r ${ZDOTDIR-$HOME}/.zshenv ]]; then source "${ZDOTDIR-$HOME}/.zshenv"; fi
