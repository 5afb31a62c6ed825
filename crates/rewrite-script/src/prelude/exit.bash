# For a script that may call `exit`.
#
# A plain exit raises no error, as in: echo "$(a || exit 3)". In the script's own trap,
# it could also turn a failure into a success: trap 'rm part; exit 0' EXIT.

# Puts a function in the place of `exit`. It turns a 0 into the status of an earlier failure,
# and in a subshell it lets the ERR trap see the status first.
#
# In POSIX mode the builtin comes before any function, so we must leave that mode. There this is
# called only when the shell is about to end.
__rewrite_take_over_exit() {
    [[ ! -o posix ]] || set +o posix
    function exit {
        {
            __rewrite_status=${1-$?}
            [[ $__rewrite_status != 0 ]] || __rewrite_status=${__rewrite_failure:-0}
            if __rewrite_in_subshell; then __rewrite_return; fi
        } 2>&-
        builtin exit "$__rewrite_status"
    }
}
__rewrite_return() { return "$__rewrite_status"; }
[[ -o posix ]] || __rewrite_take_over_exit
