/* What is measured on raw samples: each channel's line length, and whether it can be trusted. */
#ifndef PS_CHANNELS_H
#define PS_CHANNELS_H

#include "phasestim.h"
#include "setup.h"

#define PS_MAX_HOP_SAMPLES 2048
#define PS_MAX_WINDOW_HOPS 32
#define PS_LONG_AGO 0xFFFFu /* counts of hops stop here */

typedef struct {
    int32_t rate_hz;
    int32_t channels;
    int32_t hop_samples;
    int32_t window_hops; /* of the line length */
    int32_t stuck_limit; /* more repeated samples in a stride mean a flat or saturated channel */
    int32_t pop_divisor; /* a step above a stride's line length over this is a pop; 0 sees none */
    int32_t bands;
} ps_sensing_plan;

/* It must not grow: a released plan may take all the state that a board allows. */
typedef struct {
    int16_t previous;
    uint16_t sound_hops; /* in a row, up to now */
    uint32_t length;     /* at most 2^11 steps below 2^16 */
    uint32_t largest_step;
    uint32_t repeats;
    uint32_t past_length; /* what earlier hops still count for in the stride */
} ps_channel;

typedef struct {
    const ps_sensing_plan *plan;
    ps_channel *each;
    uint32_t *lengths; /* ring of (hop, channel) */
    uint32_t slot;
    int primed; /* whether `previous` holds a sample */
    /* A stride is 2^stride_shift hops. Short hops say too little to judge a channel or to learn a baseline by. */
    uint32_t stride_shift;
} ps_channels;

ps_status ps_channels_setup(ps_channels *self, ps_setup *setup);
void ps_channels_reset(ps_channels *self);

/* At least one frame, and none past the hop's end. */
void ps_channels_process(ps_channels *self, const int16_t *frames, uint32_t frame_count);

/* Write each channel's mean absolute step over the window, in counts, Q4, floored. */
void ps_channels_close_hop(ps_channels *self, int32_t *line_lengths);

/* One bit for each channel that was flat, saturated or popped within the last `hops` hops. */
uint32_t ps_channels_bad(const ps_channels *self, uint32_t hops);

#endif
