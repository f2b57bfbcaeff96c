/* What `__builtin_cpu_supports` reads. GCC and Clang bring their own; Zig's support library has none. */
#if defined(__x86_64__)
#include <cpuid.h>

/* The layout and the bits are the compilers' common ABI. Only those that phasestim asks for are set. */
__attribute__((visibility("hidden"))) struct {
    unsigned vendor, type, subtype, features;
} __cpu_model;
enum { POPCNT = 2, AVX2 = 10, AVX512F = 15, BMI = 16, AVX512VL = 20, AVX512DQ = 22 };

/* Bits of XCR0: the registers that the operating system saves. */
#define SAVES_YMM 0x06u
#define SAVES_ZMM 0xE6u

static void offer(int feature, unsigned present) { __cpu_model.features |= present ? 1u << feature : 0; }

__attribute__((constructor)) static void find_features(void) {
    unsigned a, b, c, d, saved = 0;
    if (!__get_cpuid(1, &a, &b, &c, &d)) return;
    offer(POPCNT, c & bit_POPCNT);
    if (c & bit_OSXSAVE && c & bit_AVX) __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return;
    offer(BMI, b & bit_BMI);
    if ((saved & SAVES_YMM) == SAVES_YMM) offer(AVX2, b & bit_AVX2);
    if ((saved & SAVES_ZMM) != SAVES_ZMM) return;
    offer(AVX512F, b & bit_AVX512F);
    offer(AVX512VL, b & bit_AVX512VL);
    offer(AVX512DQ, b & bit_AVX512DQ);
}
#endif
