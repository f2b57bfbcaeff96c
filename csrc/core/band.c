#include "band.h"

#include "phasor.h"

#define MAX_HALF_TAPS 254
#define MAX_OUTPUTS_PER_HOP 1024 /* with 32 hops, Q15 sums stay near 2^30 and Q3 hop sums below 2^32 */
#define SLACK 32                 /* outputs between two moves of the delay lines */

static uint32_t tap_count(const ps_band_plan *plan) { return 2 * (uint32_t)plan->half_taps + 1; }
static uint32_t history_words(const ps_band_plan *plan) { return tap_count(plan) * (uint32_t)plan->channels; }
static uint32_t slot_words(const ps_band_plan *plan) { return (uint32_t)(1 + plan->channels + 2 * plan->pairs); }

static int filter_is_safe(const ps_band *self) {
    const ps_band_plan *plan = self->plan;
    uint32_t squared = (uint32_t)(plan->decimation * plan->decimation);
    uint32_t largest_sample = (squared * squared << 15 >> plan->cic_shift) + 1;
    uint32_t real = 0, imaginary = 0;
    for (int32_t index = 0; index <= plan->half_taps; index++) {
        const ps_complex *tap = &self->taps[index];
        if (!ps_within(tap->real, -32767, 32767) || !ps_within(tap->imaginary, -32767, 32767)) return 0;
        real += ps_abs(tap->real) << (index < plan->half_taps);
        imaginary += 2 * ps_abs(tap->imaginary);
    }
    if (largest_sample >> 23) return 0;
    uint32_t limit = ps_divide(INT32_MAX, largest_sample);
    return real <= limit && imaginary <= limit && !self->taps[plan->half_taps].imaginary;
}

ps_status ps_band_setup(ps_band *self, ps_setup *setup, const ps_sensing_plan *sensing) {
    const ps_band_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_band_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    if (!ps_within(plan->decimation, 1, 16) || !ps_within(plan->cic_shift, 0, 16) ||
        !ps_within(plan->gain_shift, 13, 20) || !ps_within(plan->half_taps, 2, MAX_HALF_TAPS) ||
        plan->half_taps & 1) {
        return PS_ERROR_FILTER;
    }
    if (!ps_within(plan->window_hops, 1, PS_MAX_WINDOW_HOPS) || !ps_within(plan->channels, 1, sensing->channels) ||
        !ps_within(plan->pairs, 0, PS_MAX_PAIRS) || sensing->hop_samples > plan->decimation * MAX_OUTPUTS_PER_HOP) {
        return PS_ERROR_SENSING;
    }
    uint32_t channels = (uint32_t)plan->channels;
    self->channels = ps_read(setup, channels);
    self->pairs = ps_read(setup, (uint32_t)plan->pairs * PS_WORDS(ps_pair));
    self->taps = ps_read(setup, (uint32_t)(plan->half_taps + 1) * PS_WORDS(ps_complex));
    if (!self->channels || !self->pairs || !self->taps) return PS_ERROR_MALFORMED;
    for (uint32_t index = 0; index < channels; index++) {
        if ((uint32_t)self->channels[index] >= (uint32_t)sensing->channels) return PS_ERROR_SENSING;
    }
    for (const ps_pair *pair = self->pairs; pair != self->pairs + plan->pairs; pair++) {
        if ((uint32_t)pair->first >= channels || (uint32_t)pair->second >= channels) return PS_ERROR_SENSING;
    }
    if (!filter_is_safe(self)) return PS_ERROR_FILTER;

    uint32_t hop = (uint32_t)sensing->hop_samples;
    uint32_t memory_samples = (tap_count(plan) - 1 + PS_CIC_ORDER) * (uint32_t)plan->decimation;
    self->span_hops = (uint32_t)plan->window_hops + ps_divide(memory_samples + hop - 1, hop);
    self->cics = ps_claim(setup, channels * PS_WORDS(ps_cic));
    self->history = ps_claim(setup, history_words(plan) + SLACK);
    self->phasors = ps_claim(setup, channels * PS_WORDS(ps_complex));
    self->sums = ps_claim(setup, (uint32_t)plan->window_hops * slot_words(plan));
    return PS_OK;
}

void ps_band_reset(ps_band *self) {
    const ps_band_plan *plan = self->plan;
    ps_zero(self->cics, (uint32_t)plan->channels * PS_WORDS(ps_cic));
    for (int32_t index = 0; index < plan->channels; index++) {
        self->cics[index].place_bytes = (uint32_t)self->channels[index] * (uint32_t)sizeof(int16_t);
    }
    ps_zero(self->history, history_words(plan) + SLACK);
    ps_zero(self->sums, (uint32_t)plan->window_hops * slot_words(plan));
    self->slid = self->slot = 0;
    self->until_output = (uint32_t)plan->decimation;
}

PS_NOT_INLINED static void integrate(const ps_band *self, uintptr_t end, intptr_t offset, intptr_t stride) {
    ps_cic *cic = self->cics, *last = cic + self->plan->channels;
    do {
        cic = ps_integrate(cic, end, offset, stride);
    } while (cic != last);
}

PS_NOT_INLINED static void decimate(const ps_band *self, int32_t *lines) {
    uint32_t taps = tap_count(self->plan), shift = (uint32_t)self->plan->cic_shift;
    ps_cic *cic = self->cics, *end = cic + self->plan->channels;
    do {
        lines += taps;
        lines[-1] = ps_comb(cic) >> shift;
    } while (++cic != end);
}

PS_NOT_INLINED static void filter(const ps_band *self, const int32_t *oldest) {
    const ps_complex *taps = self->taps;
    uint32_t reach = tap_count(self->plan) - 1;
    ps_complex *z = self->phasors, *end = z + self->plan->channels;
    do {
        const int32_t *newest = oldest + reach;
        *z = ps_fir(taps, oldest, newest);
        oldest = newest + 1;
    } while (++z != end);
}

PS_NOT_INLINED static void add_amplitudes(const ps_band *self, uint32_t *sum) {
    uint32_t gain_shift = (uint32_t)self->plan->gain_shift;
    ps_complex *z = self->phasors, *end = z + self->plan->channels;
    do {
        *sum++ += ps_normalise(z, gain_shift);
    } while (++z != end);
}

PS_NOT_INLINED static void add_pairs(const ps_band *self, uint32_t *sums) {
    const ps_complex *phasors = self->phasors;
    for (const ps_pair *pair = self->pairs, *end = pair + self->plan->pairs; pair != end; pair++, sums += 2) {
        ps_add_product(sums, &phasors[pair->first], &phasors[pair->second]);
    }
}

/* Sliding by one word puts each channel's newest sample where the next channel's oldest was. */
static int32_t *slide(ps_band *self) {
    if (self->slid == SLACK) {
        int32_t *word = self->history;
        for (int32_t *end = word + history_words(self->plan); word != end; word++) word[0] = word[SLACK];
        self->slid = 0;
    }
    return self->history + ++self->slid;
}

static void add_output(ps_band *self) {
    uint32_t *sums = self->sums + self->slot * slot_words(self->plan);
    int32_t *lines = slide(self);
    sums[0] += 1;
    decimate(self, lines);
    filter(self, lines);
    add_amplitudes(self, sums + 1);
    add_pairs(self, sums + 1 + self->plan->channels);
}

#ifdef PS_WIDE
#include "wide.h"
#endif

void ps_band_process(ps_band *self, const int16_t *frames, uint32_t stride, uint32_t frame_count) {
#ifdef PS_WIDE
    if (WIDE_IS_USABLE) {
        process_wide(self, frames, stride, frame_count);
        return;
    }
#endif
    intptr_t frame_bytes = (intptr_t)(sizeof *frames * stride);
    while (frame_count) {
        uint32_t count = frame_count < self->until_output ? frame_count : self->until_output;
        frames += count * stride;
        integrate(self, (uintptr_t)frames, -(intptr_t)count * frame_bytes, frame_bytes);
        frame_count -= count;
        self->until_output -= count;
        if (!self->until_output) {
            self->until_output = (uint32_t)self->plan->decimation;
            add_output(self);
        }
    }
}

/* One word of the ring, added over the newest hops. Signed sums are right in the low 32 bits. */
static uint64_t ring_total(const ps_band *self, uint32_t word, uint32_t hops) {
    uint64_t total = 0;
    uint32_t step = slot_words(self->plan), slot = self->slot;
    do {
        total += self->sums[slot * step + word];
        slot = (slot ? slot : (uint32_t)self->plan->window_hops) - 1;
    } while (--hops);
    return total;
}

int32_t *ps_band_close_hop(ps_band *self, int32_t *features, uint32_t amplitude_hops) {
    const ps_band_plan *plan = self->plan;
    uint32_t hops = (uint32_t)plan->window_hops;
    if (amplitude_hops > hops) amplitude_hops = hops;
    uint32_t count = (uint32_t)ring_total(self, 0, amplitude_hops), word = 1;
    for (int32_t index = 0; index < plan->channels; index++) {
        *features++ = (int32_t)ps_mean(ring_total(self, word++, amplitude_hops) << 1, count);
    }
    count = (uint32_t)ring_total(self, 0, hops);
    /* One division serves all pairs. Each mean comes out low by under 3 in 2^15. */
    uint32_t count_bits = 31 - ps_leading_zeros(count), reciprocal = ps_divide(1u << (16 + count_bits), count);
    for (int32_t index = 0; index < plan->pairs; index++) {
        uint32_t real = (ps_abs((int32_t)ring_total(self, word++, hops)) >> count_bits) * reciprocal >> 16;
        uint32_t imaginary = (ps_abs((int32_t)ring_total(self, word++, hops)) >> count_bits) * reciprocal >> 16;
        uint32_t mpc = ps_sqrt(real * real + imaginary * imaginary);
        *features++ = mpc < 32768 ? (int32_t)mpc : 32768;
    }
    if (++self->slot == hops) self->slot = 0;
    ps_zero(self->sums + self->slot * word, word);
    return features;
}
