#include "fixed.h"

PS_NOT_INLINED uint32_t ps_divide(uint32_t dividend, uint32_t divisor) {
#ifdef PS_CORTEX_M0
    uint32_t quotient = 0, bit = 1;
    for (; divisor <= dividend >> 4; bit <<= 4) divisor <<= 4;
    for (; divisor <= dividend >> 1; bit <<= 1) divisor <<= 1;
    do {
        if (dividend >= divisor) {
            dividend -= divisor;
            quotient |= bit;
        }
        divisor >>= 1;
    } while (bit >>= 1);
    return quotient;
#else
    return dividend / divisor;
#endif
}

uint32_t ps_mean(uint64_t total, uint32_t count) {
    uint32_t dropped_bits = 0;
    for (; total >> 32; total >>= 1) dropped_bits++;
    return ps_divide((uint32_t)total, count) << dropped_bits;
}

uint32_t ps_sqrt(uint32_t value) {
    uint32_t root = 0;
    for (uint32_t bit = 1u << 30; bit; bit >>= 2) {
        uint32_t trial = root + bit;
        root >>= 1;
#ifdef PS_WIDE
        /* Branches would be mispredicted. */
        uint32_t fits = 0u - (value >= trial);
        value -= trial & fits;
        root += bit & fits;
#else
        if (value >= trial) {
            value -= trial;
            root += bit;
        }
#endif
    }
    return root;
}

void ps_zero(void *words, uint32_t count) {
    for (uint32_t *word = words; count; count--) *word++ = 0;
}
