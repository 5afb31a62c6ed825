/* Usage: floor FILE COMMAND...
 *
 * The least work that replaces FILE durably with what COMMAND prints: a pipe, a sync of the new
 * file, a rename and a sync of the directory. It takes no lock, compares nothing and keeps no
 * permissions. It is in C so that it starts as fast as a program can. FILE must be in the
 * working directory. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define TEMPORARY "floor.new"

enum {
    PIPE_SIZE = 1024 * 1024,
    BLOCK_SIZE = 128 * 1024,
    WRITE_BACK_STEP = 8 * 1024 * 1024,
    CANNOT_RUN = 127, /* The status that a shell gives for a missing command. */
};

/* Starts `command` with the file `input` as its stdin. Returns the pipe from which its output is read. */
static int start_command(const char *input, char **command) {
    int pipe_ends[2];
    if (pipe2(pipe_ends, O_CLOEXEC) != 0) err(1, "pipe");
    int read_end = pipe_ends[0];
    int write_end = pipe_ends[1];
    /* A large pipe saves switches between the two processes. If it is refused, the usual size serves. */
    fcntl(write_end, F_SETPIPE_SZ, PIPE_SIZE);

    pid_t child = vfork();
    if (child < 0) err(1, "vfork");
    if (child == 0) {
        int old_file = open(input, O_RDONLY | O_CLOEXEC);
        if (dup2(old_file, STDIN_FILENO) < 0) _exit(CANNOT_RUN);
        if (dup2(write_end, STDOUT_FILENO) < 0) _exit(CANNOT_RUN);
        execvp(command[0], command);
        _exit(CANNOT_RUN);
    }
    close(write_end);
    return read_end;
}

/* Copies all of `output` into `new_file`. The disk starts on each full step at once, so that the
 * sync has little left to wait for. */
static void save_output(int output, int new_file) {
    static char block[BLOCK_SIZE];
    off_t written = 0;
    off_t handed_to_disk = 0;
    for (;;) {
        ssize_t length = read(output, block, sizeof block);
        if (length < 0) err(1, "read");
        if (length == 0) return;
        if (write(new_file, block, length) != length) err(1, "write");
        written += length;
        if (written - handed_to_disk >= WRITE_BACK_STEP) {
            sync_file_range(new_file, handed_to_disk, WRITE_BACK_STEP, SYNC_FILE_RANGE_WRITE);
            handed_to_disk += WRITE_BACK_STEP;
        }
    }
}

int main(int argc, char **argv) {
    if (argc < 3) errx(2, "usage: floor FILE COMMAND...");
    const char *file = argv[1];
    char **command = &argv[2];

    int output = start_command(file, command);
    int new_file = open(TEMPORARY, O_WRONLY | O_CREAT | O_EXCL, 0666);
    if (new_file < 0) err(1, "create %s", TEMPORARY);
    save_output(output, new_file);

    /* The sync comes before the wait, because the command can exit meanwhile. */
    if (fsync(new_file) != 0) err(1, "sync %s", TEMPORARY);
    int status;
    if (wait(&status) < 0) err(1, "wait");
    if (status != 0) errx(1, "%s failed", command[0]);

    if (rename(TEMPORARY, file) != 0) err(1, "rename to %s", file);
    int directory = open(".", O_RDONLY | O_DIRECTORY);
    if (fsync(directory) != 0) err(1, "sync the directory");
    return 0;
}
