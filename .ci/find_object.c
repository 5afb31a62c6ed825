/* GCC's unwinder asks glibc where a program's unwind tables are. This answers for a static musl one. */
#include <pthread.h>

/* The unwinder calls these through weak references, which bring nothing in from a static library. */
void *const needed_by_unwinder[] = {pthread_once, pthread_mutex_lock, pthread_mutex_unlock};

extern char __GNU_EH_FRAME_HDR[];

struct object {
    unsigned long long flags;
    void *start, *end, *link_map, *eh_frame;
};

int _dl_find_object(void *address, struct object *found) {
    *found = (struct object){.eh_frame = __GNU_EH_FRAME_HDR};
    return 0;
}
