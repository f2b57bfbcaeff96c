/* The phase of one channel's rhythm a little ahead of its last sample, followed through stimulation artefacts.
 *
 * Samples are summed in steps of about a thirtieth of a cycle. Three filters, fitted by the host, read the rises
 * from step to step, so an electrode's offset never reaches them: two give the analytic signal, and one the next rise.
 * Angles are in 1/65536 turn, with 0 at the peak. Times are in samples, Q8.
 */
#ifndef PS_TRACKER_H
#define PS_TRACKER_H

#include "channels.h"

#define PS_MAX_TRACKER_TAPS 128
#define PS_LARGEST_TRACKER_TAP 8191

/* Followed by the real, the imaginary and the predicting taps, each from the newest rise on. The last are Q10. */
typedef struct {
    int32_t channel;
    int32_t step_samples;
    int32_t step_shift; /* 2^step_shift is at least step_samples */
    int32_t step_angle; /* how far the rhythm turns in a step, on average */
    int32_t taps;
} ps_tracker_plan;

typedef struct {
    const ps_tracker_plan *plan;
    int32_t *rises; /* newest first, in counts, Q4 */
    int32_t known_steps; /* since the start or a gap, up to the number of taps and one */
    int32_t filled, newest, sum, previous;
    int is_clipped;      /* in this step */
    int32_t suspect_q8;  /* how much longer a surprise is taken for an artefact */
    int32_t blind_steps; /* in a row, for which the prediction has stood in */
    int32_t usual_surprise;
    int32_t tail;        /* what is left of the artefacts */
    int32_t tail_loss;   /* in a step, Q15 */
    int32_t tails_seen, falls_seen;
    uint32_t angle, smooth_angle;
    int32_t amplitude, smooth_amplitude;
    int32_t wobble; /* how far the estimate has lately strayed from steady turning, in the amplitude's units */
} ps_tracker;

ps_status ps_tracker_setup(ps_tracker *self, ps_setup *setup, const ps_sensing_plan *sensing);

/* Declare missing samples. After a cycle or more of them, the filters must fill again. */
void ps_tracker_gap(ps_tracker *self, uint32_t frame_count);

/* Take a sample. Returns whether it completed a step, and so renewed angle, amplitude and wobble. */
int ps_tracker_take(ps_tracker *self, int32_t sample);

/* Whether the estimate rests on signal: the filters have filled, and no artefact has hidden a whole cycle. */
static inline int ps_tracker_sees(const ps_tracker *self) {
    return self->known_steps > self->plan->taps && self->blind_steps * self->plan->step_angle < 65536;
}

/* value * factor / 2^15, floored, for |value| < 2^30 and a factor from 0 to 2^16. */
int32_t ps_scale(int32_t value, int32_t factor);

#endif
