# For a script that may set traps.

# Runs after it has set one, and puts our actions in front of its own.
__rewrite_restore_traps() {
    eval "set -- $(builtin trap -p EXIT)"
    [[ ${3-} != - ]] || set --
    [[ ${3-} == "$__rewrite_EXIT"* ]] || builtin trap "$__rewrite_EXIT"$'\n'"${3-}" EXIT
    eval "set -- $(builtin trap -p ERR)"
    [[ ${3-} != - ]] || set --
    [[ ${3-} == "$__rewrite_ERR"* ]] ||
        builtin trap "$__rewrite_ERR eval $(builtin printf %q "${3-}")" ERR
}
