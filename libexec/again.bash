# What activate.bash does if the caller is inside this very shell. The marker then lists the PATH entries that are left
# from the last time. They count as the shell's own, and one that has just been added again is kept only once.
# shellcheck disable=SC2154 # activate.bash sets the __ems_ variables

__ems_left=${!__ems_marker}: __ems_path=:${PATH-}: __ems_outer=:$__ems_outer:
while [[ -n $__ems_left ]]; do
  __ems_entry=${__ems_left%%:*} __ems_left=${__ems_left#*:}
  [[ $__ems_outer == *":$__ems_entry:"* && $__ems_path == *":$__ems_entry:"* ]] || continue
  __ems_outer=${__ems_outer/":$__ems_entry:"/:}
  __ems_behind=:${__ems_path#*":$__ems_entry:"}
  __ems_path=${__ems_path%%":$__ems_entry:"*}:$__ems_entry${__ems_behind/":$__ems_entry:"/:}
done
__ems_path=${__ems_path#:} __ems_outer=${__ems_outer#:}
PATH=${__ems_path%:} __ems_outer=${__ems_outer%:}
