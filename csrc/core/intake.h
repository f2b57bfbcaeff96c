/* From a ring of raw frames, which DMA fills, to the plan's samples.
 *
 * A raw frame is whole words: the time in microseconds, then each converter's bytes. All of it is big-endian.
 * An ADS1299 gives 24 status bits, eight 24-bit samples and a byte of padding.
 *
 * The firmware's frontend/ring.py sets up and reads the state as an array of words, in this order.
 */
#ifndef PS_INTAKE_H
#define PS_INTAKE_H

#include "phasestim.h"

#define PS_INTAKE_CHIPS 4
#define PS_INTAKE_COMMON PS_MAX_CHANNELS
/* So far from any offset that the first sample takes the branch in which the offset moves. */
#define PS_INTAKE_UNSET 0x3FFFFFFF

typedef struct {
    uint32_t plus, minus; /* two of `levels`, in bytes from the state's start */
    int32_t mean, offset; /* Q5; they start as PS_INTAKE_UNSET and 0 */
} ps_derivation;

typedef struct {
    /* Frame numbers, times and counters wrap at 2^30, like MicroPython's ticks. */
    uint32_t newest_frame, newest_us, period_q8;
    uint32_t gap;   /* frames lost before the next one; nothing is converted until the caller has zeroed it */
    uint32_t fault; /* as FAULT_* in boards/base.py */
    uint32_t overruns, clipped;

    uint32_t frame_words, ring_words, chips, inputs, averaged, channels;
    uint32_t sign_bit;                           /* 0 for a converter that gives offset binary */
    int32_t scale_q15, scale_rest_q22, limit;    /* counts a step; the most steps that fit 16 bits */
    uint32_t mean_shift;                         /* the mean's time constant is 2 << this many frames */
    uint32_t fault_frames, hold_frames;

    uint32_t checked, tail; /* word offsets: of the first frame not yet checked, and not yet converted */
    uint32_t next_frame, bad_run, hold, held_fault, stalled;

    uint32_t sensed[PS_INTAKE_CHIPS];   /* the status bits that mean a lead is off */
    uint32_t lead_off[PS_INTAKE_CHIPS]; /* those of them that are set */
    uint32_t sources[PS_MAX_CHANNELS];  /* each input's place in a frame, in bytes; the averaged ones first */
    int32_t levels[PS_MAX_CHANNELS + 1];
    ps_derivation derivations[];
} ps_intake_state;

#endif
