/* Integer arithmetic that needs no compiler support library, which a native module cannot link. */
#ifndef PS_FIXED_H
#define PS_FIXED_H

#include <stdint.h>

#if defined(__GNUC__) && defined(__ARM_ARCH_6M__)
#define PS_CORTEX_M0
#elif defined(__GNUC__) && defined(__ARM_ARCH_7EM__)
#define PS_CORTEX_M4
#elif defined(__GNUC__) && __STDC_HOSTED__ && __SIZEOF_POINTER__ == 8 && (defined(__x86_64__) || defined(__aarch64__))
#define PS_WIDE /* see wide.h; a native module is freestanding, so the unix board runs the boards' path */
#endif

/* On a Cortex-M, an inner loop keeps its values in registers only as a function of its own. */
#if defined(PS_CORTEX_M0) || defined(PS_CORTEX_M4)
#define PS_NOT_INLINED __attribute__((noinline))
#else
#define PS_NOT_INLINED
#endif

typedef struct {
    int32_t real, imaginary;
} ps_complex;

/* One channel of interleaved frames is walked by a negative offset, in bytes, from where its next sample
 * would be. The offset counts up to zero, so one addition both moves on and tests for the end. */
static inline int32_t ps_sample_at(uintptr_t end, intptr_t offset) {
    return *(const int16_t *)(end + (uintptr_t)offset);
}

/* Floor of the quotient. The divisor is 1 to 2^31. */
uint32_t ps_divide(uint32_t dividend, uint32_t divisor);

/* total / count for a quotient below 2^32: floored, and within 1 part in 2^15 for count <= 2^16. */
uint32_t ps_mean(uint64_t total, uint32_t count);

/* Floor of the square root. */
uint32_t ps_sqrt(uint32_t value);

void ps_zero(void *words, uint32_t count);

static inline uint32_t ps_abs(int32_t value) {
    return value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
}

static inline int ps_within(int32_t value, int32_t lowest, int32_t highest) {
    return value >= lowest && value <= highest;
}

/* For a value above zero. */
static inline uint32_t ps_leading_zeros(uint32_t value) {
    /* ARMv6-M lacks the instruction, and AVX2 lacks it for vectors. */
#if defined(__GNUC__) && !defined(PS_CORTEX_M0) && !(defined(PS_WIDE) && defined(__x86_64__))
    return (uint32_t)__builtin_clz(value);
#else
    uint32_t zeros = 0;
    if (!(value >> 16)) { value <<= 16; zeros += 16; }
    if (!(value >> 24)) { value <<= 8; zeros += 8; }
    if (!(value >> 28)) { value <<= 4; zeros += 4; }
    if (!(value >> 30)) { value <<= 2; zeros += 2; }
    return zeros + 1 - (value >> 31);
#endif
}

#endif
