# Runs before a script, and adds to `set -e` the failures that it misses: those of a
# pipeline's earlier stages, and those inside a substitution.
#
# pipefail will not do. It counts a stage that a later one cut off (141, SIGPIPE) as a
# failure, so `sort | head && echo end` would skip the echo. Instead, a DEBUG trap looks
# at the stages of each pipeline before the next command runs.
#
# Five traps do the work:
#   DEBUG   before each command: looks at the stages of the pipeline that has just ended,
#           and sets up a subshell that it finds itself in for the first time
#   ERR     after a command has failed: lets an accepted status pass, or records the failure
#   EXIT    at the end of the script and of each subshell: looks at the last pipeline
#   RETURN  at the end of a function: makes the DEBUG trap look at its last pipeline
#   VTALRM  in the top shell: a subshell has failed, so the script must end at its next command
#
# These variables are set already:
#   __rewrite_ok     the statuses that count as success, between spaces
#   __rewrite_note   the file in which to say what failed
#   __rewrite_watch  how many commands need the DEBUG trap, or -1 for all of them
#
# These hold our state. A flag is empty for "no", and a subshell has its own copy of each:
#   __rewrite_top              the process id of the shell that runs the script
#   __rewrite_level            the shell in which the DEBUG trap last ran, to notice a new subshell
#   __rewrite_errexit          flag: the script wants `set -e`
#   __rewrite_paused           flag: we have turned `set -e` off until the next command
#   __rewrite_subshell_failed  flag: a subshell has sent the signal
#   __rewrite_failure          the status with which this shell is ending, once it has failed
#   __rewrite_cut_off          141, for as long as a stage may die of SIGPIPE
#   __rewrite_commands         the latest commands, for the note
#   __rewrite_latest           the last of those

# An exported SHELLOPTS would carry our -e into the scripts that this one starts.
[[ -o errexit ]] || export -n SHELLOPTS
set +o pipefail

__rewrite_top=${BASHPID:-$$} __rewrite_level=${BASHPID:-$BASH_SUBSHELL}
__rewrite_errexit=1 __rewrite_cut_off=141 __rewrite_commands=('')
__rewrite_latest= __rewrite_paused= __rewrite_subshell_failed= __rewrite_failure=

# A handler gets $?, the status of each stage, and $_, which so keeps its value.
# Its stderr is closed to keep it out of `set -x`.
__rewrite_DEBUG='{ __rewrite_before_command $? "${PIPESTATUS[@]}" "$_"; } 2>&- || builtin exit $?'
__rewrite_ERR='{ __rewrite_on_error $? "${PIPESTATUS[@]}" "$_"; } 2>&- ||'
__rewrite_EXIT='{ __rewrite_on_exit $? "${PIPESTATUS[@]}" "$_" && : "$_"; } 2>&-'

# The DEBUG handler. The shell ends if it returns anything but 0.
__rewrite_before_command() {
    # There is nothing to check after a failure, or in our own functions.
    case $__rewrite_failure${FUNCNAME[1]-} in [1-9]* | __rewrite_* | exit) return 0 ;; esac
    if ((${BASHPID:-BASH_SUBSHELL} != __rewrite_level)); then __rewrite_enter_subshell; fi
    if [[ $__rewrite_paused || ($__rewrite_errexit && $BASH_COMMAND == __rewrite_inline*) ]]; then
        __rewrite_paused=
        set -e
    fi
    if [[ -o errexit ]]; then __rewrite_errexit=1; else __rewrite_errexit=; fi
    # With three arguments there was only one stage, which `set -e` has seen to.
    [[ $# == 3 || ! $__rewrite_errexit ]] || __rewrite_check_stages "${@:2:$#-2}" || return
    if [[ $__rewrite_subshell_failed ]]; then
        # The signal carries no status. Take $?, or the next number that does not count as success.
        __rewrite_failure=$1
        while [[ $__rewrite_ok == *" $__rewrite_failure "* ]]; do ((++__rewrite_failure)); done
        return "$__rewrite_failure"
    fi
    [[ $__rewrite_latest != *'trap '* ]] || __rewrite_restore_traps
    case $BASH_COMMAND in
        # These two hide pipelines from us.
        'eval '* | 'builtin eval '* | 'command eval '*) __rewrite_use_pipefail ;;
        'trap '*' '[Dd][Ee][Bb][Uu][Gg]*) __rewrite_use_pipefail; __rewrite_inherit_errexit ;;
        exit | 'exit '*) __rewrite_take_over_exit ;;
        # A subshell may come next, and must not turn `set -e` on again.
        'set +'*e*) __rewrite_errexit= ;;
        # No handler would get to run, so the signal itself must end the shell.
        'exec '[!0-9\<\>]*) builtin trap - VTALRM ;;
    esac
    __rewrite_remember "$BASH_COMMAND"
    # When the count runs out, we are in a long loop that needs no watching: see loops.rs.
    ((__rewrite_watch--)) || { __rewrite_use_pipefail; builtin trap - DEBUG RETURN; }
}

# The ERR handler. `set -e` acts when this returns, so for a status that we accept it pauses until
# the next command.
__rewrite_on_error() {
    [[ (-o errexit || $__rewrite_paused) && ! $__rewrite_failure ]] || return "$1"
    set +e
    __rewrite_paused=1
    if [[ $__rewrite_ok == *" $1 "* ]] || __rewrite_is_handled; then return 0; fi
    if [[ $1 == 141 ]] && __rewrite_in_subshell; then
        # A stage that was cut off may have a failure still to come: (cat; exit 3) | head.
        builtin trap '{ (($?)); } 2>&- || builtin exit 141' EXIT
        return 0
    fi
    __rewrite_remember "$BASH_COMMAND"
    # After [[ ]], (( )) and ( ), PIPESTATUS may still be that of the command before.
    case $__rewrite_latest in
        '[['* | '('*) __rewrite_fail "$1" "$1" ;;
        *) __rewrite_fail "${@:1:$#-1}" ;;
    esac
    set -e
    return "$1"
}

# The EXIT handler. Even after `set +e`, a shell fails if its last pipeline does.
__rewrite_on_exit() {
    [[ $1 != 0 || $# == 3 ]] || __rewrite_check_stages "${@:2:$#-2}" || builtin exit $?
    [[ $1 == 0 ]] || { __rewrite_failure=$1; __rewrite_take_over_exit; }
    return "$1"
}

# Takes the status of each stage, and fails at the first that is neither accepted nor cut off.
# The last stage is left out, because the shell itself acts on that one.
__rewrite_check_stages() {
    for __rewrite_status in "${@:1:$#-1}"; do
        [[ " $__rewrite_cut_off$__rewrite_ok" != *" $__rewrite_status "* ]] || continue
        __rewrite_fail "$__rewrite_status" "$@"
        return "$__rewrite_status"
    done
}

# Takes the status to fail with, and that of each stage. The innermost failure writes the note.
__rewrite_fail() {
    __rewrite_failure=$1
    __rewrite_take_over_exit
    shift
    set -- "$__rewrite_ok" $# "$@" "${__rewrite_commands[@]}"
    # A stage can outlive the script, and then nobody would remove its note.
    # So we look whether the script still runs, both before and after we write.
    builtin kill -0 "$__rewrite_top" || return 0
    if (set -C; umask 077; builtin printf '%s\0' "$@" >"$__rewrite_note"); then
        builtin kill -0 "$__rewrite_top" || command -p rm -f "$__rewrite_note"
    fi
    # Nothing looks at the status of a substitution, as in: echo "$(false)".
    # The signal is one that no script has a use for.
    if __rewrite_in_subshell; then builtin kill -VTALRM "$__rewrite_top"; fi
}

# The VTALRM handler. It leaves the failing to the DEBUG trap, which it puts back in case that was taken off.
__rewrite_on_signal() {
    [[ -o errexit || $__rewrite_paused ]] || return 0
    __rewrite_subshell_failed=1
    builtin trap "$__rewrite_DEBUG" DEBUG
}

# Keeps the latest commands for the note. In a trap, BASH_COMMAND repeats the script's last one.
__rewrite_remember() {
    case $1 in "$__rewrite_latest" | *__rewrite_*) return ;; esac
    __rewrite_latest=$1 __rewrite_commands+=("$1")
    ((${#__rewrite_commands[@]} < 64)) || __rewrite_commands=("${__rewrite_commands[@]:32}")
}

# A substitution starts without `set -e`, and every subshell without an EXIT trap.
__rewrite_enter_subshell() {
    __rewrite_level=${BASHPID:-$BASH_SUBSHELL}
    [[ ! $__rewrite_errexit ]] || set -e
    builtin trap "$__rewrite_EXIT" EXIT
}

# From here on a stage that is cut off fails, or it would silently decide a condition.
__rewrite_use_pipefail() {
    __rewrite_cut_off=
    set -o pipefail
}

# Keeps `set -e` on inside substitutions where the DEBUG trap cannot turn it on.
# An exported BASHOPTS would carry the option into the scripts that this one starts.
__rewrite_inherit_errexit() {
    export -n BASHOPTS
    shopt -s inherit_errexit || :
}

# Stands at both ends of a ${ cmd; }, for the DEBUG trap to see.
__rewrite_inline() { return "$1"; }

# traps.bash, exit.bash and old.bash replace these.
__rewrite_restore_traps() { :; }
__rewrite_take_over_exit() { :; }
__rewrite_in_subshell() { [[ $BASHPID != "$__rewrite_top" ]]; }
__rewrite_is_handled() { return 1; }

# With -E and -T, functions and subshells inherit the ERR, DEBUG and RETURN traps.
set -eET
# This signal can come between the starts of two stages. Since 4.3, bash then makes the trap's first
# command wait for the latest process, and a stage whose reader has not been started may never end.
# So that command is a subshell, which is the latest process itself. Before 4.3 only a command that
# forks waits, so there the subshell would be what hangs.
if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] >= 403)); then
    trap '{ (:); __rewrite_on_signal "$_"; } 2>&-' VTALRM
else
    trap '{ __rewrite_on_signal "$_"; } 2>&-' VTALRM
fi
trap "$__rewrite_EXIT" EXIT
# These commands do nothing, but the DEBUG trap runs before them and sees the last pipeline.
trap "$__rewrite_ERR"' { : "$_"; } 2>&-' ERR
trap '{ : "$_"; } 2>&-' RETURN
