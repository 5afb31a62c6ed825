# Runs before a script, and ends it at the first command or stage that fails.
# Needs __rewrite_ok: the statuses that count as success, between spaces.
#
# pipefail will not do. It counts a stage that a later one cut off (141, SIGPIPE)
# as a failure, so that `sort | head && echo end` would skip the echo. Instead,
# the stages of each pipeline are judged before whatever runs next.

__rewrite_shell=
__rewrite_subshell_failed=

__rewrite_fail() {
    trap - DEBUG ERR RETURN
    # Nothing looks at the status of a substitution, as in: echo "$(false)".
    if [[ $1 != 141 && ${BASHPID:-$$} != "$$" ]]; then kill -USR1 $$; fi
    builtin exit "$1"
}

__rewrite_return() { return "$1"; }

__rewrite_on_error() {
    [[ $__rewrite_ok != *" $1 "* ]] || return 0
    [[ $1 == 141 && ${BASHPID:-$$} != "$$" ]] || __rewrite_fail "$1"
    # A stage that was cut off may have a failure still to come: (cat; exit 3) | head.
    trap '(($?)) || builtin exit 141' EXIT
}

# Arguments: $?, the status of each stage, and $_ (last, so that it survives).
__rewrite_judge() {
    local __rewrite_status=$1
    shift
    while (($# > 2)); do
        [[ " 141$__rewrite_ok" == *" $1 "* ]] || __rewrite_fail "$1"
        shift
    done
    if [[ $__rewrite_subshell_failed ]]; then
        while [[ $__rewrite_ok == *" $__rewrite_status "* ]]; do ((++__rewrite_status)); done
        __rewrite_fail "$__rewrite_status"
    fi
    # Each subshell needs something that runs after its last pipeline.
    if [[ $__rewrite_shell != "${BASHPID:-$BASH_SUBSHELL}" ]]; then
        __rewrite_shell=${BASHPID:-$BASH_SUBSHELL}
        trap : EXIT
        # Leaving a subshell raises no error, as in: echo "$(a || exit 3)".
        [[ $BASH_SUBSHELL == 0 || -o posix ]] || function exit {
            set -- "${1-$?}"
            __rewrite_return "$1"
            builtin exit "$1"
        }
    fi
    # eval hides the stages of its last pipeline.
    [[ $BASH_COMMAND != 'eval '* ]] || set -o pipefail
}

set -ET
trap '__rewrite_subshell_failed=1' USR1
trap '__rewrite_on_error $? "$_"' ERR
trap '__rewrite_judge $? "${PIPESTATUS[@]}" "$_"' DEBUG RETURN
