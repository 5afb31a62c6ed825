# For a script that may set traps. Its own EXIT or ERR trap would replace that of strict.bash.

# Runs after the script has set a trap, and puts our action in front of its own.
# `trap -p` prints `trap -- ACTION SIGNAL`, so after the `set` the action is $3.
__rewrite_restore_traps() {
    eval "set -- $(builtin trap -p EXIT)"
    [[ ${3-} != - ]] || set --
    [[ ${3-} == "$__rewrite_EXIT"* ]] || builtin trap "$__rewrite_EXIT"$'\n'"${3-}" EXIT
    eval "set -- $(builtin trap -p ERR)"
    [[ ${3-} != - ]] || set --
    [[ ${3-} == "$__rewrite_ERR"* ]] ||
        builtin trap "$__rewrite_ERR eval $(builtin printf %q "${3-}")" ERR
}
