/* Usage: floor_batch COMMAND... -- FILE...
 *
 * The least work that replaces each of many small files durably with what COMMAND prints for it.
 * Like floor.c it takes no lock, compares nothing and keeps no permissions, and every FILE must be
 * in the working directory.
 *
 * Several threads each take a group of files at a time. A thread writes all the new files of its
 * group before it syncs any, so that they share the disk's flushes. It then renames them, and syncs
 * the directory once for the whole group. */
#define _GNU_SOURCE
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    GROUP_SIZE = 64,
    THREADS_PER_CPU = 2, /* One can use the processor while the other waits for the disk. */
    BLOCK_SIZE = 64 * 1024,
};

/* What all the threads share. */
struct batch {
    char **command;
    char **files;
    int file_count;
    atomic_int first_unclaimed; /* The index of the file at which the next group starts. */
};

/* A new file that waits under a temporary name to replace `target`. */
struct replacement {
    const char *target;
    char temporary[32];
    int descriptor;
};

/* A running command, and the pipe from which its output is read. */
struct child {
    pid_t id;
    int output;
};

/* Starts `command` with the file `input` as its stdin. */
static struct child start_command(char **command, const char *input) {
    int old_file = open(input, O_RDONLY | O_CLOEXEC);
    if (old_file < 0) err(1, "open %s", input);
    int pipe_ends[2];
    if (pipe2(pipe_ends, O_CLOEXEC) != 0) err(1, "pipe");
    struct child child = {.output = pipe_ends[0]};
    int write_end = pipe_ends[1];

    posix_spawn_file_actions_t redirections;
    if (posix_spawn_file_actions_init(&redirections) != 0
        || posix_spawn_file_actions_adddup2(&redirections, old_file, STDIN_FILENO) != 0
        || posix_spawn_file_actions_adddup2(&redirections, write_end, STDOUT_FILENO) != 0
        || posix_spawnp(&child.id, command[0], &redirections, NULL, command, environ) != 0) {
        errx(1, "cannot start %s", command[0]);
    }
    posix_spawn_file_actions_destroy(&redirections);
    close(write_end);
    close(old_file);
    return child;
}

/* Copies all that `child` prints into `new_file`, and waits for it to succeed. */
static void save_output(struct child child, int new_file) {
    char block[BLOCK_SIZE];
    for (;;) {
        ssize_t length = read(child.output, block, sizeof block);
        if (length < 0) err(1, "read");
        if (length == 0) break;
        if (write(new_file, block, length) != length) err(1, "write");
    }
    close(child.output);

    int status;
    if (waitpid(child.id, &status, 0) < 0) err(1, "wait");
    if (status != 0) errx(1, "the command failed");
}

/* Writes the new content of the batch's file number `index` under a temporary name. */
static struct replacement write_replacement(const struct batch *batch, int index) {
    struct replacement new = {.target = batch->files[index]};
    struct child child = start_command(batch->command, new.target);

    snprintf(new.temporary, sizeof new.temporary, ".floor%d", index);
    new.descriptor = open(new.temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    if (new.descriptor < 0) err(1, "create %s", new.temporary);
    save_output(child, new.descriptor);

    /* The disk starts on the whole file at once, so that the sync has little left to wait for. */
    sync_file_range(new.descriptor, 0, 0, SYNC_FILE_RANGE_WRITE);
    return new;
}

/* Replaces `size` files of the batch, from number `first` on. */
static void replace_group(const struct batch *batch, int first, int size, int directory) {
    struct replacement group[GROUP_SIZE];
    for (int i = 0; i < size; i++) {
        group[i] = write_replacement(batch, first + i);
    }
    for (int i = 0; i < size; i++) {
        if (fsync(group[i].descriptor) != 0) err(1, "sync %s", group[i].temporary);
        if (close(group[i].descriptor) != 0) err(1, "close %s", group[i].temporary);
    }
    for (int i = 0; i < size; i++) {
        if (rename(group[i].temporary, group[i].target) != 0) err(1, "rename to %s", group[i].target);
    }
    if (fsync(directory) != 0) err(1, "sync the directory");
}

/* The body of each thread: it claims and replaces groups until none is left. */
static void *replace_groups(void *shared) {
    struct batch *batch = shared;
    int directory = open(".", O_RDONLY | O_CLOEXEC);
    if (directory < 0) err(1, "open the directory");
    for (;;) {
        int first = atomic_fetch_add(&batch->first_unclaimed, GROUP_SIZE);
        int left = batch->file_count - first;
        if (left <= 0) return NULL;
        replace_group(batch, first, left < GROUP_SIZE ? left : GROUP_SIZE, directory);
    }
}

int main(int argc, char **argv) {
    int separator = 1;
    while (separator < argc && strcmp(argv[separator], "--") != 0) separator++;
    if (separator == 1 || separator == argc) errx(2, "usage: floor_batch COMMAND... -- FILE...");
    argv[separator] = NULL; /* This ends the command's arguments. */
    struct batch batch = {
        .command = &argv[1],
        .files = &argv[separator + 1],
        .file_count = argc - separator - 1,
    };

    long thread_count = THREADS_PER_CPU * sysconf(_SC_NPROCESSORS_ONLN);
    pthread_t threads[thread_count];
    for (long i = 0; i < thread_count; i++) {
        if (pthread_create(&threads[i], NULL, replace_groups, &batch) != 0) errx(1, "cannot start a thread");
    }
    for (long i = 0; i < thread_count; i++) {
        pthread_join(threads[i], NULL);
    }
    return 0;
}
