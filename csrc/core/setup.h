/* What each part of the core uses to read its settings and to claim its memory.
 *
 * Set-up runs twice: first with no memory, to validate and to add up the size, then for real. So a
 * set-up function may keep the pointers that it claims, but must not write through them.
 */
#ifndef PS_SETUP_H
#define PS_SETUP_H

#include <stddef.h>
#include <stdint.h>

#define PS_WORDS(type) ((uint32_t)(sizeof(type) / 4))

typedef struct {
    const int32_t *settings; /* the next unread word */
    uint32_t words_left;
    uint32_t *memory;        /* NULL while validating */
    uint32_t words_claimed;
} ps_setup;

/* The next words of the settings, or NULL if there are too few. */
static inline const void *ps_read(ps_setup *setup, uint32_t words) {
    if (words > setup->words_left) return NULL;
    setup->settings += words;
    setup->words_left -= words;
    return setup->settings - words;
}

/* From format 2, optional sections follow the parts' settings, in this order, each led by its tag. */
enum { PS_SECTION_QUICK_DETECTOR = 1, PS_SECTION_PHASE_LOCK = 2, PS_SECTION_TRIAL = 3, PS_SECTION_DRIFT = 4 };

/* Whether this section comes next. If so, its tag has been read. */
static inline int ps_has_section(ps_setup *setup, int32_t tag) {
    return setup->words_left && *setup->settings == tag && ps_read(setup, 1);
}

static inline void *ps_claim(ps_setup *setup, uint32_t words) {
    uint32_t *start = setup->memory ? setup->memory + setup->words_claimed : NULL;
    setup->words_claimed += words;
    return start;
}

#endif
