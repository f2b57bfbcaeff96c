#include "tracker.h"

#include "fixed.h"

#define LARGEST_RISE ((1 << 20) - 1)
#define FULL_SCALE 32767
#define SURPRISE_LIMIT 4 /* times the usual surprise, which is about 3 standard deviations */
#define TURNS 12

/* atan(2^-i) */
static const uint16_t turn_angles[TURNS] = {8192, 4836, 2555, 1297, 651, 326, 163, 81, 41, 20, 10, 5};

ps_status ps_tracker_setup(ps_tracker *self, ps_setup *setup, const ps_sensing_plan *sensing) {
    const ps_tracker_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_tracker_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    if ((uint32_t)plan->channel >= (uint32_t)sensing->channels || !ps_within(plan->step_shift, 0, 8) ||
        !ps_within(plan->step_samples, 1, 1 << plan->step_shift) || !ps_within(plan->step_angle, 256, 21846) ||
        !ps_within(plan->taps, 1, PS_MAX_TRACKER_TAPS)) {
        return PS_ERROR_SENSING;
    }
    const int32_t *tap = ps_read(setup, 3 * (uint32_t)plan->taps);
    if (!tap) return PS_ERROR_MALFORMED;
    for (; tap != setup->settings; tap++) {
        if (!ps_within(*tap, -PS_LARGEST_TRACKER_TAP, PS_LARGEST_TRACKER_TAP)) return PS_ERROR_FILTER;
    }
    self->rises = ps_claim(setup, (uint32_t)plan->taps);
    return PS_OK;
}

PS_NOT_INLINED int32_t ps_scale(int32_t value, int32_t factor) {
    return (value >> 15) * factor + ((value & 32767) * factor >> 15);
}

static int32_t limited(int32_t value) {
    return value > LARGEST_RISE ? LARGEST_RISE : value < -LARGEST_RISE ? -LARGEST_RISE : value;
}

/* One of the three filters, over 2^10, floored. In two parts, 2^7 products of 2^13 and 2^20 fit 32 bits. */
PS_NOT_INLINED static int32_t filter(const ps_tracker *self, int32_t which) {
    int32_t count = self->plan->taps, high = 0, low = 0;
    const int32_t *taps = (const int32_t *)(self->plan + 1) + which * count, *rises = self->rises;
    while (count--) {
        high += taps[count] * (rises[count] >> 10);
        low += taps[count] * (rises[count] & 1023);
    }
    return high + (low >> 10);
}

/* The share of their height that tails have lost in the last blind step, which is past the sharp part of an
 * artefact. Large tails count most. It is at least a sixth for each radian, so that a wrong tail soon fades. */
static void learn_decay(ps_tracker *self, int32_t fall) {
    self->tails_seen += (int32_t)ps_abs(self->tail) - (self->tails_seen >> 3);
    self->falls_seen += (self->tail < 0 ? -fall : fall) - (self->falls_seen >> 3);
    int32_t tails = self->tails_seen, falls = self->falls_seen, least = self->plan->step_angle >> 1;
    for (; tails >> 16; tails >>= 1) falls >>= 1;
    if (falls > tails) falls = tails;
    int32_t loss = falls > 0 ? (int32_t)ps_divide((uint32_t)falls << 15, (uint32_t)tails) : 0;
    self->tail_loss = loss > least ? loss : least;
}

/* Around a pulse, a rise far from its prediction starts an artefact. The prediction then stands in, and the
 * difference builds up the tail, whose decay is taken out of the rises that follow. */
static int32_t without_artefact(ps_tracker *self, int32_t rise) {
    int32_t step_q8 = self->plan->step_samples << 8, predicted = limited(filter(self, 2));
    int32_t fall = ps_scale(self->tail, self->tail_loss), surprise = (int32_t)ps_abs(rise + fall - predicted);
    if (self->blind_steps && self->is_clipped && self->suspect_q8 < 3 * step_q8) self->suspect_q8 = 3 * step_q8;
    int is_suspect = self->suspect_q8 > 0;
    if (is_suspect) self->suspect_q8 -= step_q8;
    if (is_suspect && (self->blind_steps || surprise > SURPRISE_LIMIT * (self->usual_surprise >> 4))) {
        self->blind_steps += self->blind_steps < 256;
        if (self->suspect_q8 <= 0) learn_decay(self, predicted - rise);
        self->tail = limited(self->tail + rise - predicted);
        return predicted;
    }
    self->blind_steps = 0;
    self->usual_surprise += surprise - (self->usual_surprise >> 4);
    self->tail -= fall;
    return limited(rise + fall);
}

/* CORDIC, good to 0.05 degrees. The amplitude is 1.647 / 4 times the filters' modulus, so below 2^30. */
static void measure(ps_tracker *self) {
    int32_t real = filter(self, 0) >> 2, imaginary = filter(self, 1) >> 2;
    uint32_t angle = 0;
    if (real < 0) real = -real, imaginary = -imaginary, angle = 32768;
    for (int turn = 0; turn < TURNS; turn++) {
        int32_t sign = imaginary < 0 ? -1 : 1, shifted = real >> turn;
        real += sign * (imaginary >> turn);
        imaginary -= sign * shifted;
        angle += (uint32_t)(sign * turn_angles[turn]);
    }
    self->angle = angle;
    self->amplitude = real;
}

/* A quarter of the distance from an estimate that follows four steps behind, averaged over two cycles.
 * A prediction is always steady, so blind steps do not count. */
static void measure_wobble(ps_tracker *self) {
    int32_t step_angle = self->plan->step_angle;
    self->smooth_angle += (uint32_t)step_angle;
    int32_t turned = (int16_t)(self->angle - self->smooth_angle) >> 2;
    int32_t grown = (self->amplitude - self->smooth_amplitude) >> 2;
    self->smooth_angle += (uint32_t)turned;
    self->smooth_amplitude += grown;
    int32_t distance = (int32_t)ps_abs(grown) + ps_scale(self->amplitude, 3 * (int32_t)ps_abs(turned));
    if (!self->blind_steps) self->wobble += ps_scale(distance - self->wobble, step_angle >> 2);
}

int ps_tracker_take(ps_tracker *self, int32_t sample) {
    const ps_tracker_plan *plan = self->plan;
    self->sum += self->newest = sample;
    self->is_clipped |= ps_abs(sample) >= FULL_SCALE;
    if (++self->filled < plan->step_samples) return 0;

    int32_t level = self->sum * 16 >> plan->step_shift;
    int32_t rise = without_artefact(self, self->known_steps ? level - self->previous : 0);
    for (int32_t at = plan->taps - 1; at; at--) self->rises[at] = self->rises[at - 1];
    self->rises[0] = rise;
    self->previous = level;
    self->filled = self->sum = self->is_clipped = 0;
    self->known_steps += self->known_steps <= plan->taps;
    measure(self);
    measure_wobble(self);
    return 1;
}

/* A short gap is crossed like an artefact, with the last level standing in. */
void ps_tracker_gap(ps_tracker *self, uint32_t frame_count) {
    const ps_tracker_plan *plan = self->plan;
    if (frame_count >> 16 || frame_count * (uint32_t)plan->step_angle >> 16 >= (uint32_t)plan->step_samples) {
        self->known_steps = self->blind_steps = self->tail = 0;
        return;
    }
    self->blind_steps |= 1;
    self->suspect_q8 = ((int32_t)frame_count + 2 * plan->step_samples) << 8;
    while (frame_count--) ps_tracker_take(self, self->newest);
}
