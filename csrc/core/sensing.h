/* The signal path: raw channels and bands together, and the order of their features. */
#ifndef PS_SENSING_H
#define PS_SENSING_H

#include "band.h"

typedef struct {
    ps_channels channels;
    ps_band bands[PS_MAX_BANDS];
    uint32_t feature_count;
    uint32_t amplitude_hops; /* the longest window of a band's amplitudes */
} ps_sensing;

/* Where a feature comes from. */
typedef struct {
    uint32_t channels; /* one bit each: two bits for an MPC */
    uint32_t span_hops;
    int is_mpc;
} ps_source;

ps_status ps_sensing_setup(ps_sensing *self, ps_setup *setup);
void ps_sensing_reset(ps_sensing *self);
void ps_sensing_process(ps_sensing *self, const int16_t *frames, uint32_t frame_count);
void ps_sensing_close_hop(ps_sensing *self, int32_t *features);

/* For a feature below feature_count. */
void ps_sensing_source(const ps_sensing *self, uint32_t feature, ps_source *source);

#endif
