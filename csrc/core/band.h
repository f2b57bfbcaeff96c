/* One frequency band: from raw samples to each channel's amplitude and each pair's coherence.
 *
 * A fourth-order CIC filter lowers the rate. One complex FIR filter then does the band-pass, the mains
 * notch and the Hilbert transform together. Both have linear phase and a finite memory, so the delay is
 * one number and an artefact is wholly gone after `span_hops`.
 */
#ifndef PS_BAND_H
#define PS_BAND_H

#include "channels.h"
#include "filters.h"

/* In the image this is followed by the channels, the pairs, and the taps. */
typedef struct {
    int32_t decimation; /* at most 16, so that the CIC's gain of decimation^4 fits 32 bits */
    int32_t cic_shift;  /* bits dropped after the CIC */
    int32_t gain_shift; /* one count in the pass band leaves the FIR as 2^gain_shift */
    int32_t half_taps;  /* even; the FIR has 2 * half_taps + 1 taps */
    int32_t window_hops;
    int32_t channels;
    int32_t pairs;
} ps_band_plan;

typedef struct {
    int32_t first, second; /* places in the band's own list of channels */
} ps_pair;

typedef struct {
    const ps_band_plan *plan;
    const int32_t *channels; /* places in a frame */
    const ps_pair *pairs;
    const ps_complex *taps;
    ps_cic *cics;
    int32_t *history; /* all channels' delay lines end to end, sliding through a little slack */
    ps_complex *phasors;
    uint32_t *sums;   /* ring of hops, each: sample count, amplitudes (Q3), pairs' real and imaginary parts (Q15) */
    uint32_t slid, slot, until_output;
    uint32_t span_hops; /* how far back a window's features depend on the input */
} ps_band;

/* Also proves that no input can overflow the filters. */
ps_status ps_band_setup(ps_band *self, ps_setup *setup, const ps_sensing_plan *sensing);
void ps_band_reset(ps_band *self);
void ps_band_process(ps_band *self, const int16_t *frames, uint32_t stride, uint32_t frame_count);

/* Write the amplitudes (counts, Q4) of at most the window's last `amplitude_hops`, and the whole window's
 * MPCs (Q15, at most 32768). Returns the next free word. */
int32_t *ps_band_close_hop(ps_band *self, int32_t *features, uint32_t amplitude_hops);

#endif
