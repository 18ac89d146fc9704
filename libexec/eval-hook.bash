# The hook runs in a sourced file, so that `return` ends it. Its RETURN trap must not fire as this file ends.
# shellcheck disable=SC2154 # the shell's script sets it
eval "$shellHook"; { builtin trap - RETURN; } 2>/dev/null
