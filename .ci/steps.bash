# What .ci/run and .ci/release share. They source it at the top of the checkout.

# Nothing is built twice here, so incremental state would only cost time.
export CARGO_INCREMENTAL=0
# So would debug information. A failed test names its line without it.
export CARGO_PROFILE_DEV_DEBUG=false
logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT

# The ignored tests that are left to .ci/release, by a part of their names. .ci/run skips just
# these and .ci/release runs just these, so a new test cannot fall between the two.
release_tests=(
    # The proof on the other filesystems.
    {every_change,power_cut,a_recovery}_on_{xfs,btrfs}
    # FUSE.
    fuse:: fuse_with_
    # Containers.
    runc:: runtimes::
    # Scripts on other shells.
    scripts::
)
# The same for the emulated machine, which runs by itself.
guest_test=shares_in_a_guest

# Installs the Debian packages that a file lists.
install_listed() {
    .ci/install $(grep -v '^#' "$1")
}

# Prints a command's output in one piece when it ends, since others run beside it. A failure stops nothing.
step() {
    local log start=$SECONDS result=passed
    log=$(mktemp -p "$logs")
    # A shell makes its background jobs ignore these two signals, which tests send.
    env --default-signal=INT,QUIT "$@" </dev/null >"$log" 2>&1 || result=FAILED
    {
        flock 9
        printf '\n== %s\n' "$*"
        cat "$log"
        printf '%s in %4d s: %s\n' "$result" $((SECONDS - start)) "$*" | tee -a "$logs/results"
        if [[ $result == FAILED ]]; then
            printf '\n== The end of: %s\n%s\n' "$*" "$(tail -n 25 "$log")" >>"$logs/failures"
        fi
    } 9>"$logs/lock"
}

# Runs the named functions at the same time, and waits for all of them.
side_by_side() {
    local lane ids=() id
    for lane; do
        "$lane" &
        ids+=($!)
    done
    for id in "${ids[@]}"; do wait "$id"; done
}

# Lists the steps, and fails if one has.
conclude() {
    printf '\n== Summary\n'
    cat "$logs/results"
    if grep -q ^FAILED "$logs/results"; then
        # Again, because a long log is often shown by its end alone.
        cat "$logs/failures"
        exit 1
    fi
    printf '\nAll checks of %s passed in %d s.\n' "$0" "$SECONDS"
}
