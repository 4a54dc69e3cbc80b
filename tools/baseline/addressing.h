/* `vldr` reaches 1,020 bytes from its base. Beyond that GCC works out a new address for nearly
   every field, unless it is given a base whose origin it cannot see. */

#include <stddef.h>

INLINE void *anchored(const void *start, size_t offset) {
    char *anchor = (char *)start + offset;
    __asm__ volatile("" : "+r"(anchor));
    return anchor - offset;
}

/* Without it GCC keeps what it has loaded for a later stage, and so spills it to the stack. */
#define FORGET_LOADS __asm__ volatile("" ::: "memory")

/* A pointer from which all of a mode's row is in reach. */
#define ROW(buffer, m) \
    ((Mode *)((char *)&(buffer)->mode[(m) + 1] - (char *)(buffer) <= 1024 ? &(buffer)->mode[m] \
                                                                          : anchored(&(buffer)->mode[m], 0)))
