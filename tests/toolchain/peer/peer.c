/* The core's features from CMSIS-DSP's q15 functions and plain C, for one band on all channels.
 *
 * It is given every advantage: sizes known at compile time, a whole hop per call, no saturation guards,
 * no detector, and plain C wherever that takes fewer instructions than the library. So the decimator is a
 * CIC, and the band's filter is folded, as in the core, except where the library's SIMD is faster still.
 */
#include "arm_math.h"

#include "job.h"

#define OUTPUTS (HOP / DECIMATION)
#define HALF (COUNT(taps) - 1) /* they run from the newest sample to the middle one */

typedef struct {
    uint32_t integrators[3], combs[3];
#ifdef ARM_MATH_DSP
    q15_t line[OUTPUTS], filter_states[2][COUNT(whole_taps[0]) + OUTPUTS];
#else
    int32_t line[2 * HALF + OUTPUTS];
#endif
    q15_t phasors[2 * OUTPUTS], turned[2 * OUTPUTS]; /* Q14; the second set is the first times i */
    int32_t previous;
    uint32_t lengths[WINDOW_HOPS], amplitudes[WINDOW_HOPS];
} channel_state;

static channel_state channels[CHANNELS];
static int32_t pair_sums[COUNT(pairs)][2][WINDOW_HOPS];
static uint32_t slot;

/* Sum one channel's steps. Returns whether it is stuck or has popped. */
__attribute__((noinline)) static int sum_steps(channel_state *channel, const q15_t *frames) {
    int32_t previous = channel->previous;
    uint32_t length = 0, largest = 0, repeats = 0;
#pragma GCC unroll 5
    for (int at = 0; at < HOP; at++) {
        int32_t sample = frames[at * CHANNELS];
        uint32_t step = (uint32_t)__builtin_abs(sample - previous);
        previous = sample;
        length += step;
        repeats += !step;
        if (step > largest) largest = step;
    }
    channel->previous = previous;
    channel->lengths[slot] = length;
    return repeats > HOP / 2 || largest * (HOP / 20) > length;
}

/* A CIC of order 4, whose last integrator is emptied at each output in place of a comb. */
__attribute__((noinline)) static void decimate(channel_state *channel, const q15_t *frames) {
    uint32_t *sums = channel->integrators, *combs = channel->combs;
    uint32_t first = sums[0], second = sums[1], third = sums[2];
    for (int output = 0; output < OUTPUTS; output++) {
        uint32_t value = 0;
        for (int at = 0; at < DECIMATION; at++, frames += CHANNELS) {
            value += third += second += first += (uint32_t)*frames;
        }
        for (int comb = 0; comb < 3; comb++) {
            uint32_t before = combs[comb];
            combs[comb] = value;
            value -= before;
        }
        channel->line[COUNT(channel->line) - OUTPUTS + output] = (int32_t)value >> CIC_SHIFT;
    }
    sums[0] = first, sums[1] = second, sums[2] = third;
}

#ifdef ARM_MATH_DSP
static void filter(channel_state *channel, q15_t *reals, q15_t *imaginaries) {
    for (int part = 0; part < 2; part++) {
        arm_fir_instance_q15 fir = {COUNT(whole_taps[0]), channel->filter_states[part], whole_taps[part]};
        arm_fir_fast_q15(&fir, channel->line, part ? imaginaries : reals, OUTPUTS);
    }
}
#else
__attribute__((noinline)) static void filter(channel_state *channel, q15_t *reals, q15_t *imaginaries) {
    int32_t *line = channel->line;
    for (int output = 0; output < OUTPUTS; output++) {
        const int32_t *window = line + output;
        int32_t real = taps[HALF][0] * window[HALF] + (1 << (GAIN_SHIFT - 1)), imaginary = 1 << (GAIN_SHIFT - 1);
#pragma GCC unroll 32
        for (uint32_t at = 0; at < HALF; at++) {
            real += taps[at][0] * (window[2 * HALF - at] + window[at]);
            imaginary += taps[at][1] * (window[2 * HALF - at] - window[at]);
        }
        reals[output] = (q15_t)(real >> GAIN_SHIFT);
        imaginaries[output] = (q15_t)(imaginary >> GAIN_SHIFT);
    }
    for (uint32_t at = 0; at < 2 * HALF; at++) line[at] = line[OUTPUTS + at];
}
#endif

/* arm_cmplx_mag_q15 takes a 31-bit root; scaling up first lets the fast one keep enough bits. */
static void normalise(channel_state *channel, const q15_t *real, const q15_t *imaginary) {
    q15_t *phasors = channel->phasors, magnitudes[OUTPUTS];
    uint8_t shifts[OUTPUTS];
    for (int at = 0; at < OUTPUTS; at++) {
        uint32_t bits = (uint32_t)(__builtin_abs(real[at]) | __builtin_abs(imaginary[at]) | 1);
        shifts[at] = (uint8_t)(__builtin_clz(bits) - 17);
        phasors[2 * at] = (q15_t)(real[at] * (1 << shifts[at]));
        phasors[2 * at + 1] = (q15_t)(imaginary[at] * (1 << shifts[at]));
    }
    arm_cmplx_mag_fast_q15(phasors, magnitudes, OUTPUTS);
    uint32_t amplitude = 0;
    for (int at = 0; at < OUTPUTS; at++) {
        uint32_t half = magnitudes[at] > 8192 ? (uint32_t)magnitudes[at] : 8192;
        int32_t inverse = (int32_t)((1u << 28) / half);
        amplitude += half << 4 >> shifts[at];
        channel->turned[2 * at + 1] = phasors[2 * at] = (q15_t)(phasors[2 * at] * inverse >> 15);
        phasors[2 * at + 1] = (q15_t)(phasors[2 * at + 1] * inverse >> 15);
        channel->turned[2 * at] = (q15_t)-phasors[2 * at + 1];
    }
    channel->amplitudes[slot] = amplitude;
}

static int32_t total(const void *hops) {
    int32_t sum = 0;
    for (int hop = 0; hop < WINDOW_HOPS; hop++) sum += ((const int32_t *)hops)[hop];
    return sum;
}

static int32_t mean_product(const q15_t *first, const q15_t *second, int32_t *hops) {
    q63_t sum;
    arm_dot_prod_q15(first, second, 2 * OUTPUTS, &sum);
    hops[slot] = (int32_t)(sum >> 13);
    return total(hops) / (WINDOW_HOPS * OUTPUTS);
}

/* Write the features in the core's order and formats. Returns one bit for each bad channel. */
uint32_t peer_hop(const q15_t *frames, int32_t *features) {
    q15_t parts[2][OUTPUTS];
    uint32_t bad = 0;
    for (int index = 0; index < CHANNELS; index++) {
        channel_state *channel = &channels[index];
        bad |= (uint32_t)sum_steps(channel, frames + index) << index;
        decimate(channel, frames + index);
        filter(channel, parts[0], parts[1]);
        normalise(channel, parts[0], parts[1]);
        features[index] = total(channel->lengths) * 16 / (WINDOW_HOPS * HOP);
        features[CHANNELS + index] = total(channel->amplitudes) * 2 / (WINDOW_HOPS * OUTPUTS);
    }
    for (uint32_t pair = 0; pair < COUNT(pairs); pair++) {
        const channel_state *first = &channels[pairs[pair][0]], *second = &channels[pairs[pair][1]];
        int32_t real = mean_product(first->phasors, second->phasors, pair_sums[pair][0]);
        int32_t imaginary = mean_product(first->phasors, second->turned, pair_sums[pair][1]);
        int32_t power = (real * real + imaginary * imaginary) >> 15;
        q15_t mpc;
        arm_sqrt_q15((q15_t)__SSAT(power, 16), &mpc);
        features[2 * CHANNELS + pair] = mpc;
    }
    slot = (slot + 1) % WINDOW_HOPS;
    return bad;
}
