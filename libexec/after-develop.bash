# For `ems env` through plain `nix develop`: gives the caller back what a cached shell would have left alone.
# shellcheck disable=SC2154 # env.bash exports the caller's values as __ems_was_<name>

# shellcheck source=libexec/tmpdir.bash
source "$__ems_libexec/tmpdir.bash"

__ems_outer=${__ems_was_PATH#=}
__ems_data_dirs=${__ems_was_XDG_DATA_DIRS#=}
__ems_dedupe_data_dirs
[[ $SHELL != "${NIX_STORE-}"/*/bin/bash || -z $__ems_was_SHELL ]] || SHELL=${__ems_was_SHELL#=}

if [[ ${NIX_BUILD_TOP-} == */nix-shell.* ]]; then
  __ems_tmp=$NIX_BUILD_TOP
  __ems_leave_tmp
  # A newer Nix also leaves an empty folder that is named after this process.
  rmdir "${__ems_tmp%/*}/nix-develop-$$-"* 2>/dev/null
fi
