# Runs after strict.bash, and makes up for what bash 3.2 lacks. Every Mac has that version.
# In these comments, "it" is that bash.

# It has no BASHPID.
__rewrite_in_subshell() { [[ $(BASH_ENV= exec "$BASH" --norc -c 'echo $PPID') != "$__rewrite_top" ]]; }
((BASH_SUBSHELL == 0)) || __rewrite_top=$(BASH_ENV= exec "$BASH" --norc -c 'echo $PPID')

# The script, without the line that we add to one that runs in a subshell.
__rewrite_text=$BASH_EXECUTION_STRING
[[ ! ${__rewrite_lines-} ]] || __rewrite_text=${__rewrite_lines%$'\n'*}

# Its traps overwrite PIPESTATUS. Arithmetic puts it back, and `case` is the one command
# that can do the arithmetic without setting PIPESTATUS again.
__rewrite_DEBUG='{
    __rewrite_before_old_command $? "${PIPESTATUS[@]}" "$_" &&
        __rewrite_before_command "${__rewrite_arguments[@]}" &&
        __rewrite_after_old_command "$_" &&
        case $((__rewrite_pipestatus)) in esac
} 2>&- || builtin exit $?'
__rewrite_pipestatus=0 __rewrite_after_error= __rewrite_callers=() __rewrite_outer=()
# Unlike a plain `:`, this lets the DEBUG trap know that the ERR trap has just run.
__rewrite_pass() { :; }
trap "$__rewrite_ERR"' { __rewrite_pass "$_"; } 2>&-' ERR

# Runs before the DEBUG handler of strict.bash, with the same arguments. Saves PIPESTATUS, fails at
# what it has let pass, and keeps the commands that led here, for __rewrite_is_tested:
#   __rewrite_callers  the latest command at each depth of function calls
#   __rewrite_outer    the commands around the substitutions that we are in
__rewrite_before_old_command() {
    __rewrite_arguments=("$@")
    case $__rewrite_failure${FUNCNAME[1]-} in
        __rewrite_on_error | __rewrite_pass) __rewrite_after_error=1; return 0 ;;
        [1-9]* | __rewrite_* | exit) return 0 ;;
    esac
    if [[ ! $__rewrite_after_error ]]; then
        local stage=0 status
        __rewrite_pipestatus=0
        for status in "${@:2:$#-2}"; do __rewrite_pipestatus+=",PIPESTATUS[$((stage++))]=$status"; done
    fi
    __rewrite_after_error=

    if [[ $__rewrite_ok != *" $1 "* && (-o errexit || $__rewrite_paused) ]] &&
        __rewrite_was_let_pass "$1" "${@:$#-1:1}" &&
        ! __rewrite_is_tested "${__rewrite_outer[@]-}" "${__rewrite_callers[@]:0:${#FUNCNAME[@]}-1}"
    then
        __rewrite_fail "$1" "$1"
        return "$1"
    fi

    # Right after the script's own `set -e`, the pause described below comes too late.
    [[ $1 == 0 || $__rewrite_ok != *" $1 "* || $__rewrite_latest != 'set -'* || $__rewrite_paused ]] ||
        __rewrite_subshell_failed=1

    if ((BASH_SUBSHELL > __rewrite_level)); then
        # Of all subshells, only a command substitution loses `set -e`.
        [[ -o errexit ]] || __rewrite_outer+=("${__rewrite_callers[@]:0:${#FUNCNAME[@]}}")
    elif [[ $__rewrite_text == *"<($BASH_COMMAND"* ]] && __rewrite_in_subshell; then
        # It does not count <(...) as a subshell, and runs no EXIT trap there.
        __rewrite_enter_subshell
        set -o pipefail
    fi
    __rewrite_callers[${#FUNCNAME[@]} - 1]=$BASH_COMMAND
    return 0
}

# Takes $? and the last of PIPESTATUS. It ignores a failed [[ ]] or (( )) that is a statement of
# its own, and a failed redirection of a loop or group, which leaves PIPESTATUS as it was.
__rewrite_was_let_pass() {
    {
        [[ $__rewrite_latest == '[['* || $__rewrite_latest == '(('* ]] &&
            __rewrite_script_has " $__rewrite_latest"{$';\n',$'\n };',$'\n ;;'}
    } || {
        [[ $1 != "$2" ]] && __rewrite_script_has {done,fi,esac,\}}' '{\<,\>}
    } && ! __rewrite_is_tested "$__rewrite_latest" "${__rewrite_callers[${#FUNCNAME[@]} - 2]-}"
}

# Only the DEBUG trap sees those failures.
case $__rewrite_text in
    *'[['* | *[!$]'(('* | *done*[\;$'\n']*[\<\>]*) __rewrite_watch=-1 ;;
esac

# It raises no ERR for ( ), so `set -e` would end the script at a status that is accepted.
__rewrite_after_old_command() {
    [[ $__rewrite_ok == ' 0 ' || $__rewrite_failure || ! -o errexit || $BASH_COMMAND == 'set '* ]] ||
        { set +e; __rewrite_paused=1; }
}

# Inside a substitution it forgets that the script tests the result: x=$(grep a) || x=none.
# It forgets the same inside `command`, which accept.sh uses too.
__rewrite_is_handled() {
    [[ ${FUNCNAME[2]-} == __rewrite_run ]] ||
        __rewrite_is_tested "${__rewrite_outer[@]-}" "command $__rewrite_latest"
}

# Whether one of these commands is a condition wherever it stands in the script.
__rewrite_is_tested() {
    local command
    for command; do
        [[ $command ]] || continue
        __rewrite_script_has " ! $command" && return
        __rewrite_script_has " $command"{';',}$'\n' && continue
        __rewrite_script_has "$command"{' &&',' ||','; then','; do'} && return
    done
    return 1
}

# Looks for any of the texts in the script, as bash prints it: one statement on each line.
# All indentation is cut to one space.
__rewrite_script_has() {
    local text="script() { $__rewrite_text"$'\n}\ndeclare -f script'
    # The first run only parses, so that a stray brace cannot get the script run a second time.
    [[ ${__rewrite_printed+set} ]] || __rewrite_printed=$(
        unset BASH_ENV
        "$BASH" --norc -O extglob -n -c "$__rewrite_text" && "$BASH" --norc -O extglob -c "$text"
    )
    while [[ $__rewrite_printed == *$'\n  '* ]]; do
        text=$'\n '
        __rewrite_printed=${__rewrite_printed//$text /$text}
    done
    for text; do [[ $__rewrite_printed != *"$text"* ]] || return 0; done
    return 1
}

__rewrite_after_old_command
