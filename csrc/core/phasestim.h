/* The fixed-point core: samples in, one record per hop out.
 *
 * No float, no heap, no writable globals: the caller owns all state. Results are the same bits on
 * every little-endian target, however the samples are cut into blocks.
 */
#ifndef PHASESTIM_H
#define PHASESTIM_H

#include <stdint.h>

#define PS_MAX_CHANNELS 32
#define PS_MAX_PAIRS 64
#define PS_MAX_BANDS 6
#define PS_MAX_IMAGE_BYTES 24576
#define PS_MAX_STATE_BYTES 40960

typedef enum {
    PS_OK = 0,
    PS_ERROR_MALFORMED = 1,      /* not a plan image, cut short, or not aligned to 4 bytes */
    PS_ERROR_VERSION = 2,        /* an image format that this core does not know */
    PS_ERROR_CHECKSUM = 3,
    PS_ERROR_SENSING = 4,        /* rate, channels, pairs or windows out of range */
    PS_ERROR_FILTER = 5,         /* a filter that could overflow */
    PS_ERROR_DETECTOR = 6,       /* detector or warning settings out of range */
    PS_ERROR_MEMORY = 7,         /* the state is over the limit, or its buffer is too small */
    PS_ERROR_PULSE = 8,          /* amplitude, width, frequency or burst out of range */
    PS_ERROR_CHARGE_DENSITY = 9,
    PS_ERROR_SHANNON = 10,
    PS_ERROR_THERAPY_LIMITS = 11 /* therapy counts or refractory time out of range */
} ps_status;

/* Words of a window record. The features follow the header: each channel's line length, then for
 * each band its channels' amplitudes (both in counts, Q4) and its pairs' MPC (Q15). */
enum {
    PS_RECORD_END_LOW = 0, /* samples since the stream began, gaps included: 64 bits in two words */
    PS_RECORD_END_HIGH = 1,
    PS_RECORD_FLAGS = 2,
    PS_RECORD_SCORE = 3,         /* the detector's score, Q8: 0 at rest, 1 at the threshold */
    PS_RECORD_WARNING_SUM = 4,   /* the coherence rule's sum, Q15 */
    PS_RECORD_BAD_CHANNELS = 5,  /* one bit per channel */
    PS_RECORD_FEATURES = 6
};

/* With a tracker, these words follow the features. Each pulse has two: its time from the hop's first sample,
 * in samples, Q8, and its sites, one bit each. It is in the hop that decided it, and may fall after that hop's end. */
enum {
    PS_LOCKED_COUNT = 0,
    PS_LOCKED_HELD = 1, /* samples for which a burst held fire, as the rhythm was too weak to follow */
    PS_LOCKED_PULSES = 2
};

enum {
    PS_FLAG_VALID = 1,      /* the detector's windows hold no start-up, gap or stimulation */
    PS_FLAG_SEIZURE = 2,    /* set from the decision until the release */
    PS_FLAG_WARNING = 4,
    PS_FLAG_THERAPY = 8,    /* a burst starts at the end of this window */
    PS_FLAG_BLANKED = 16,   /* a burst, or its aftermath, is in the window */
    PS_FLAG_WITHHELD = 32,  /* therapy was called for, and the episode's or the day's limit forbade it */
    PS_FLAG_BLIND = 64      /* too many channels are bad for the detector to find a seizure */
};

/* From an episode's first burst to its end, four bits of the flags hold its arm of the trial, from 1. */
#define PS_FLAGS_ARM_SHIFT 16

/* Why a burst is forbidden. */
enum { PS_LIMIT_EPISODE = 1, PS_LIMIT_DAY = 2, PS_LIMIT_REFRACTORY = 3 };

/* What ps_info can be asked. */
enum {
    PS_INFO_CHANNELS = 0,
    PS_INFO_RATE_HZ = 1,
    PS_INFO_HOP_SAMPLES = 2,
    PS_INFO_RECORD_WORDS = 3,
    PS_INFO_PATIENT = 4,         /* 30 bits of a hash of the patient's label */
    PS_INFO_SITES = 5,           /* 0 if the plan only senses */
    PS_INFO_PULSE_PERIOD_US = 6, /* this and the next two are of the latest burst, as a trial's arms differ */
    PS_INFO_PULSE_WIDTH_US = 7,  /* of one phase */
    PS_INFO_BURST_PULSES = 8,
    PS_INFO_THERAPIES_TODAY = 9,
    PS_INFO_THERAPIES_IN_EPISODE = 10,
    PS_INFO_LIMIT_MET = 11,      /* the PS_LIMIT_* behind the last PS_FLAG_WITHHELD */
    PS_INFO_REFRACTORY_MS = 12,
    PS_INFO_BURST_SITES = 13,    /* of the latest burst, a bit for each output; 0 for sham */
    PS_INFO_TRIAL_EPISODE = 14,  /* how many episodes the plan's trial has assigned */
    PS_INFO_LOCKED_FRAMES = 15,  /* left of a phase-locked burst; 0 if none is running */
    PS_INFO_PULSE_SITES = 16,    /* of the pulse that ps_next_pulse last gave, one bit each */
    PS_INFO_HELD_FRAMES = 17     /* for which the latest phase-locked burst has held fire */
};

/* The therapy ledger is opaque, independent of the plan, and all zero when new. */
#define PS_LEDGER_BYTES 64

typedef struct ps_core ps_core;

/* Validate a plan image, safety limits included, and give the size of the state that it needs. */
ps_status ps_check(const void *image, uint32_t image_bytes, uint32_t *state_bytes);

/* Validate an image and set up a core, with therapy off, in a buffer aligned to 8 bytes. The image is
 * not needed afterwards. The buffer must not move. */
ps_status ps_init(ps_core *core, uint32_t state_bytes, const void *image, uint32_t image_bytes);

/* Begin a new stream at time zero. The ledger and the therapy switch stay as they are. */
void ps_restart(ps_core *core);

/* Take interleaved frames up to the end of the current hop. Returns how many were taken. */
uint32_t ps_process(ps_core *core, const int16_t *frames, uint32_t frame_count);

/* The record of the hop that the last ps_process completed, or NULL if it completed none. */
const int32_t *ps_record(const ps_core *core);

/* The next phase-locked pulse that the last ps_process decided, as microseconds after the newest frame, or -1 if
 * there is none. It is 0 if its time is over. Call this until it gives -1. */
int32_t ps_next_pulse(ps_core *core);

/* Declare missing frames. Time moves on, a partial hop is dropped, and no valid window spans the gap. */
void ps_gap(ps_core *core, uint32_t frame_count);

/* Let detections start therapy, or not. */
void ps_allow_therapy(ps_core *core, int allowed);

/* Count and blank a burst that a person asks for now. Returns 0, or the PS_LIMIT_* that forbids it. */
int32_t ps_test_burst(ps_core *core);

/* Copy the ledger out or in, so that limits outlast a restart or a change of plan. */
void ps_save_ledger(const ps_core *core, uint8_t *ledger);
void ps_load_ledger(ps_core *core, const uint8_t *ledger);

/* One of PS_INFO_*, or -1 for an unknown item. */
int32_t ps_info(const ps_core *core, int item);

/* Check a converter's new raw frames, and turn up to `most` of them into frames for ps_process, never past a gap.
 * Returns how many. DMA is `words_left` from the ring's end. The state is described in intake.h. */
uint32_t ps_intake(void *state, uint32_t *ring, uint32_t words_left, uint32_t now_us, int16_t *out, uint32_t most);

#endif
