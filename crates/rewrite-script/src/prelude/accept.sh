# Runs a program of --ok-exit NAME=CODE, in any shell. The function NAME calls this with the
# accepted statuses between commas, and then the command: __rewrite_run ,1, grep word
#
# An accepted status must not end the script, but a condition must still see a failure:
# if grep -q word; then ...
__rewrite_run() {
    __rewrite_codes=$1
    shift
    command "$@" && return
    __rewrite_status=$?
    case $__rewrite_codes in *",$__rewrite_status,"*) ;; *) return "$__rewrite_status" ;; esac
    # Under strict.bash, this status counts as success wherever it turns up.
    [ -z "${__rewrite_ok-}" ] || return "$__rewrite_accepted"
    # Other shells need a 0, except in a condition. That is where `set -e` has no effect,
    # so a subshell tries whether it has.
    __rewrite_options=$-
    set +e
    (set -e; (exit 1); :)
    [ $? = 0 ] || __rewrite_status=0
    case $__rewrite_options in *e*) set -e ;; esac
    return "$__rewrite_status"
}
