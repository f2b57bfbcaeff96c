#include "lock.h"

#include "fixed.h"

#define MOST_LATE 3641 /* 20 degrees: an estimate that jumps further past its aim lets the cycle go */

/* NULL if they are cut short or break a limit. */
static const ps_aims *read_aims(ps_setup *setup) {
    const ps_aims *aims = ps_read(setup, PS_WORDS(ps_aims));
    /* No interval is longer than the shortest refractory time, so it holds from one burst to the next too. */
    if (!aims || !ps_within(aims->interval_us, 3003, 500000) || !ps_within(aims->count, 0, PS_MAX_AIMS) ||
        !ps_read(setup, 2 * (uint32_t)aims->count)) {
        return NULL;
    }
    uint32_t taken = 3u << 30; /* a small integer of MicroPython has 30 bits */
    for (int32_t index = 0; index < aims->count; index++) {
        uint32_t sites = (uint32_t)aims->each[index].sites;
        if (sites & taken) return NULL;
        taken |= sites;
    }
    return aims;
}

ps_status ps_lock_setup(ps_lock *self, ps_setup *setup, const ps_sensing_plan *sensing) {
    ps_status status = ps_tracker_setup(&self->tracker, setup, sensing);
    if (status) return status;
    const int32_t *word = setup->settings;
    const ps_lock_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_lock_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    for (; word != setup->settings; word++) {
        if ((uint32_t)*word >> 24) return PS_ERROR_SENSING;
    }
    if (plan->hop_pulses > PS_MAX_HOP_PULSES || (plan->delay_q8 >> 3 | plan->creep | plan->drop) >> 15) {
        return PS_ERROR_SENSING;
    }
    self->sensing = sensing;
    if (plan->bursts > 1 + PS_MAX_ARMS) return PS_ERROR_MALFORMED;
    self->first_aims = (const ps_aims *)setup->settings;
    for (int32_t which = 0; which < plan->bursts; which++) {
        if (!read_aims(setup)) return PS_ERROR_PULSE;
    }
    return PS_OK;
}

void ps_lock_reset(ps_lock *self, int32_t *words) {
    int32_t *rises = self->tracker.rises;
    const ps_tracker_plan *plan = self->tracker.plan;
    ps_zero(rises, (uint32_t)plan->taps);
    ps_zero(&self->tracker, PS_WORDS(ps_tracker));
    self->tracker.plan = plan;
    self->tracker.rises = rises;
    self->tolerance = self->plan->first_tolerance;
    self->words = words;
    self->left_q8 = words[PS_LOCKED_COUNT] = 0;
}

void ps_lock_gap(ps_lock *self, uint32_t frame_count) {
    ps_tracker_gap(&self->tracker, frame_count);
    self->left_q8 = frame_count < (uint32_t)self->left_q8 >> 8 ? self->left_q8 - (int32_t)(frame_count << 8) : 0;
}

/* Up to 5.2 s in samples, Q8, rounded up. */
PS_NOT_INLINED static int32_t samples_q8(const ps_lock *self, int32_t time_us) {
    return (int32_t)ps_divide((uint32_t)((time_us / 16 + 1) * self->sensing->rate_hz), 244) + 1;
}

void ps_lock_begin(ps_lock *self, int32_t which, const ps_burst *burst) {
    const ps_aims *aims = which < self->plan->bursts ? self->first_aims : NULL;
    while (aims && which--) aims = (const ps_aims *)&aims->each[aims->count];
    self->aims = aims;
    int32_t burst_us = burst->pulses * burst->period_us;
    self->left_q8 = self->held_samples = self->free_q8 = 0;
    if (!aims || !aims->count) return;
    /* A converter's own clock may be 2.5 % off, so the limits keep a 32nd in hand. */
    self->left_q8 = samples_q8(self, burst_us - (burst_us >> 5));
    self->interval_q8 = samples_q8(self, aims->interval_us + (aims->interval_us >> 5));
    self->pulse_q8 = samples_q8(self, 2 * burst->width_us + 50);
    for (int index = 0; index < PS_MAX_AIMS; index++) {
        self->each[index].ready_q8 = 0;
        self->each[index].pulses_left = burst->pulses;
    }
}

static int32_t sooner(int32_t time_q8, int32_t by_q8) { return time_q8 > by_q8 ? time_q8 - by_q8 : 0; }

/* Give a pulse `ahead_q8` after the newest sample, or just after another site's, unless a limit forbids it. */
static void fire(ps_lock *self, int32_t index, int32_t ahead_q8) {
    const ps_lock_plan *plan = self->plan;
    int32_t *words = self->words, count = words[PS_LOCKED_COUNT];
    if (ahead_q8 < self->free_q8) ahead_q8 = self->free_q8;
    if (ahead_q8 < self->each[index].ready_q8 || !self->each[index].pulses_left ||
        ahead_q8 + self->pulse_q8 > self->left_q8 || count == plan->hop_pulses) {
        return;
    }
    self->each[index].pulses_left--;
    self->each[index].ready_q8 = ahead_q8 + self->interval_q8;
    self->free_q8 = ahead_q8 + self->pulse_q8;
    self->tracker.suspect_q8 = ahead_q8 + plan->artefact_q8;
    if (!index) self->tolerance -= ps_scale(self->tolerance, plan->drop);
    words[PS_LOCKED_COUNT]++;
    words[PS_LOCKED_PULSES + 2 * count] = self->newest_q8 + ahead_q8;
    words[PS_LOCKED_PULSES + 2 * count + 1] = self->aims->each[index].sites;
}

/* The tracker's angle is that of the middle of the step that begins after the delay. An aim that the angle
 * reaches in that step must be decided now. */
static void aim(ps_lock *self, uint32_t angle_before) {
    const ps_lock_plan *plan = self->plan;
    const ps_tracker *tracker = &self->tracker;
    int32_t step_samples = tracker->plan->step_samples, step_angle = tracker->plan->step_angle;
    int32_t tolerance = self->tolerance + ps_scale(self->tolerance, plan->creep);
    if (tolerance < plan->least_tolerance) tolerance = plan->least_tolerance;
    if (tolerance > plan->most_tolerance) tolerance = plan->most_tolerance;
    self->tolerance = tolerance;

    int is_followed = ps_tracker_sees(tracker) && tracker->amplitude > plan->weakest &&
                      tracker->wobble <= ps_scale(tracker->amplitude, plan->most_tolerance >> 8);
    if (!is_followed) {
        self->held_samples += step_samples;
        self->words[PS_LOCKED_HELD] += step_samples;
    }
    is_followed = is_followed && tracker->wobble <= ps_scale(tracker->amplitude, tolerance >> 8);
    self->free_q8 = sooner(self->free_q8, step_samples << 8);
    for (int32_t index = 0; index < self->aims->count; index++) {
        self->each[index].ready_q8 = sooner(self->each[index].ready_q8, step_samples << 8);
        uint32_t due = (uint32_t)self->aims->each[index].angle - (uint32_t)step_angle / 2;
        int32_t into_step = (int16_t)(due - tracker->angle) + step_angle;
        if (is_followed && (int16_t)(due - angle_before) >= 0 && ps_within(into_step, -MOST_LATE, step_angle - 1)) {
            uint32_t wait = into_step > 0 ? (uint32_t)(into_step * step_samples) << 8 : 0;
            fire(self, index, plan->delay_q8 + (int32_t)ps_divide(wait, (uint32_t)step_angle));
        }
    }
}

void ps_lock_process(ps_lock *self, const int16_t *frames, uint32_t frame_count, uint32_t filled) {
    if (!filled) {
        ps_zero(self->words, ps_lock_words(self));
        self->handed_over = 0;
    }
    for (uint32_t at = 0; at < frame_count; at++) {
        uint32_t angle_before = self->tracker.angle;
        self->newest_q8 = (int32_t)(filled + at) << 8;
        self->left_q8 = sooner(self->left_q8, 256);
        int32_t sample = frames[at * (uint32_t)self->sensing->channels + (uint32_t)self->tracker.plan->channel];
        if (ps_tracker_take(&self->tracker, sample) && self->left_q8) aim(self, angle_before);
    }
}

int32_t ps_lock_next_pulse(ps_lock *self) {
    if (!self->plan || self->handed_over >= self->words[PS_LOCKED_COUNT]) return -1;
    const int32_t *pulse = self->words + PS_LOCKED_PULSES + 2 * self->handed_over++;
    self->handed_sites = pulse[1];
    /* Under 2^19 for any plan, and a Q8 sample at 1 Hz is 3906 us. */
    return (int32_t)ps_divide((uint32_t)sooner(pulse[0], self->newest_q8) * 3906, (uint32_t)self->sensing->rate_hz);
}
