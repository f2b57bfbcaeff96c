/* What is usual for each feature, and how far the present window stands from it.
 *
 * A level is log2 of a line length or an amplitude, or three times an MPC, which then varies about as
 * much. A change of gain only adds a constant to levels, and the baseline learns that away.
 */
#ifndef PS_BASELINE_H
#define PS_BASELINE_H

#include "sensing.h"

/* How fast baselines follow the signal: their step is shifted right by this. */
enum { PS_PACE_FULL = 0, PS_PACE_SLOW = 2, PS_PACE_HELD = 31 };

enum { PS_USE_AMPLITUDE = 0, PS_USE_MPC = 1, PS_USE_NONE = 2 };

/* In the image this is followed by the resting values. */
typedef struct {
    int32_t memory_strides;
    int32_t follows_gain;
    int32_t resting_values;
} ps_baseline_plan;

/* A feature, as a record would hold it at rest. Without one, its baseline is learnt from the stream. */
typedef struct {
    uint32_t feature, value;
} ps_resting_value;

typedef struct {
    int32_t level, spread; /* Q16; the spread is the mean absolute deviation */
    int16_t deviation;     /* Q8, of the last window */
    int16_t change;        /* Q8, in spreads, at most 6; 0 while the feature is unusable or being learnt */
    uint16_t strides;      /* how many the baseline rests on */
    uint8_t is_amplitude;  /* and had a change in the last window */
    uint8_t use;           /* PS_USE_* */
} ps_baseline;

typedef struct {
    const ps_baseline_plan *plan;
    const ps_sensing *sensing;
    ps_baseline *each;
    uint32_t span_hops; /* features with a longer span are left out */
    int32_t doubt;      /* Q16: this over a baseline's strides is added to its spread */
    int32_t swell;      /* Q8: the mean deviation of the last window's usable amplitudes and line lengths */
    uint32_t hop;       /* counts valid windows; baselines learn from one in each stride */
    int32_t gain_votes;
    int pace;
} ps_baselines;

/* An even share of an amount, rounded towards zero. */
int32_t ps_share(int32_t amount, uint32_t count);

int32_t ps_clamp(int32_t value, int32_t lowest, int32_t highest);

ps_status ps_baselines_setup(ps_baselines *self, ps_setup *setup, const ps_sensing *sensing);

/* A new stream. */
void ps_baselines_reset(ps_baselines *self);

/* Trust the baselines less, by this many strides. PS_LONG_AGO learns them anew. */
void ps_baselines_age(ps_baselines *self, uint32_t strides);

/* Take one valid window, and set each feature's change and the swell. */
void ps_baselines_update(ps_baselines *self, const int32_t *features, uint32_t bad_channels);

/* After an update: whether all amplitudes have moved as one. If that lasts, baselines are learnt anew. */
int ps_baselines_see_gain(ps_baselines *self);

#endif
