# Runs the file that BASH_ENV names, as bash would have, but away from the script's streams.
#
# These variables are set already:
#   __rewrite_startup_file  the value of BASH_ENV
#   __rewrite_is_quiet      not empty if the file neither prints nor reads
#   __rewrite_reserved      the functions to take away afterwards
#   __rewrite_unwanted      the variables to take away afterwards

export BASH_ENV=$__rewrite_startup_file
__rewrite_file=$BASH_ENV __rewrite_arguments=("$@") __rewrite_directory=$PWD
unset __rewrite_startup __rewrite_startup_file
# Bash expands the value as if it stood in double quotes, and then a leading tilde.
case $__rewrite_file in *[\$\`]*) eval "__rewrite_file=\"$__rewrite_file\"" ;; esac
case $__rewrite_file in
    '~'*/*) eval "__rewrite_file=${__rewrite_file%%/*}/\${__rewrite_file#*/}" ;;
    */*) ;;
    # The dot command would search PATH.
    *) __rewrite_file=./$__rewrite_file ;;
esac

# If the file ends the shell, the run must fail. Otherwise a check that never ran would pass.
trap 'echo "rewrite: the file that BASH_ENV names has ended the shell" >&2; builtin exit 125' EXIT
[[ -o posix || -d $__rewrite_file || ! -e $__rewrite_file ]] || . "$__rewrite_file" </dev/null >&2 || :
# Take back what the file may have done to our checks, the arguments and the directory.
builtin trap - EXIT ERR DEBUG RETURN
builtin eval "builtin unset -f $__rewrite_reserved"
# This fails if the file has made one of them read-only.
eval "unset $__rewrite_unwanted" 2>&- || :
set -- ${__rewrite_arguments[@]+"${__rewrite_arguments[@]}"}
[[ $PWD == "$__rewrite_directory" ]] || builtin cd "$__rewrite_directory" || exit 125

# A bash that the script starts would run the file again, and on the script's streams.
[[ $__rewrite_is_quiet ]] || export -n BASH_ENV
