/* Preloaded, this makes every disk behave as a strict share does. It renames nothing that is open or holds an open
 * file, and it has no fsync. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int is_in_use(const char *path) {
    char whole[PATH_MAX], held[PATH_MAX];
    if (!realpath(path, whole)) return 0;
    size_t length = strlen(whole);
    int found = 0;
    DIR *descriptors = opendir("/proc/self/fd");
    for (struct dirent *entry; !found && (entry = readdir(descriptors));) {
        ssize_t end = readlinkat(dirfd(descriptors), entry->d_name, held, sizeof held);
        found = end >= (ssize_t)length && !memcmp(held, whole, length) && (end == (ssize_t)length || held[length] == '/');
    }
    closedir(descriptors);
    return found;
}

int rename(const char *from, const char *to) {
    if (is_in_use(from)) {
        errno = EACCES;
        return -1;
    }
    return syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0);
}

int fsync(int file) {
    (void)file;
    errno = ENOTSUP;
    return -1;
}

int fdatasync(int file) { return fsync(file); }
