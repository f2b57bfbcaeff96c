/* The module's entry point. It is linked first, because the .mpy linker's jump to it reaches only 2 KB. */
#include <stddef.h>

void *fill_module(void *self, size_t count, size_t keywords, void *args);

void *mpy_init(void *self, size_t count, size_t keywords, void *args) {
    return fill_module(self, count, keywords, args);
}
