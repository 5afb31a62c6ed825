/* Usage: floor FILE COMMAND...
 *
 * The least work that replaces FILE durably with what COMMAND prints: a pipe, a sync of the new
 * file, a rename and a sync of the directory. It takes no lock, compares nothing and keeps no
 * permissions. It is in C so that it starts as fast as a program can. FILE must be in the
 * working directory. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#define TEMPORARY "floor.new"
#define PIPE_SIZE (1024 * 1024)
#define WRITE_BACK_STEP (8 * 1024 * 1024)

/* Returns the end of a pipe from which the command's output can be read. */
static int start(const char *input, char **command) {
    int channel[2];
    if (pipe2(channel, O_CLOEXEC) != 0) return -1;
    fcntl(channel[1], F_SETPIPE_SZ, PIPE_SIZE);
    pid_t child = vfork();
    if (child == 0) {
        if (dup2(open(input, O_RDONLY | O_CLOEXEC), STDIN_FILENO) >= 0 && dup2(channel[1], STDOUT_FILENO) >= 0)
            execvp(command[0], command);
        _exit(127);
    }
    close(channel[1]);
    return child > 0 ? channel[0] : -1;
}

/* The disk starts on each full step at once, so that the sync has little left to wait for. */
static bool drain(int from, int to) {
    static char block[128 * 1024];
    off_t written = 0;
    for (;;) {
        ssize_t length = read(from, block, sizeof block);
        if (length <= 0) return length == 0;
        if (write(to, block, length) != length) return false;
        off_t step = written / WRITE_BACK_STEP;
        written += length;
        if (written / WRITE_BACK_STEP > step)
            sync_file_range(to, step * WRITE_BACK_STEP, WRITE_BACK_STEP, SYNC_FILE_RANGE_WRITE);
    }
}

int main(int count, char **words) {
    if (count < 3) return 2;
    int output = start(words[1], &words[2]);
    int replacement = open(TEMPORARY, O_WRONLY | O_CREAT | O_EXCL, 0666);
    /* The sync comes first, because the command can exit meanwhile. */
    if (!drain(output, replacement) || fsync(replacement) != 0) return 1;
    int status;
    if (wait(&status) < 0 || status != 0) return 1;
    if (rename(TEMPORARY, words[1]) != 0) return 1;
    return fsync(open(".", O_RDONLY | O_DIRECTORY)) != 0;
}
