/* Phase-locked bursts: when each pulse falls, and the limits on them that hold whatever the signal is. */
#ifndef PS_LOCK_H
#define PS_LOCK_H

#include "therapy.h"
#include "tracker.h"

#define PS_MAX_AIMS 8
#define PS_MAX_HOP_PULSES 128

/* What one burst aims at. It owes nothing to the fitted filters, so each arm of a trial brings its own. */
typedef struct {
    int32_t interval_us; /* the least time between two pulses at one site */
    int32_t count;       /* 0: the burst is not locked */
    struct {
        int32_t angle;
        int32_t sites; /* one bit each, and none for sham; no site is in two aims */
    } each[];
} ps_aims;

/* A pulse is given if the wobble is at most `tolerance` of the amplitude, Q23. The tolerance creeps up with each
 * step and drops with each pulse, so it settles where the steadiest cycles, in a set share, get one. */
typedef struct {
    int32_t delay_q8;   /* from the last sample that a pulse rests on, at least */
    int32_t artefact_q8; /* from a pulse until its artefact is a smooth tail that has been seen to fall */
    int32_t weakest;    /* amplitude that is followed */
    int32_t first_tolerance, least_tolerance, most_tolerance;
    int32_t creep, drop; /* shares of the tolerance, Q15 */
    int32_t hop_pulses; /* how many a record can hold */
    int32_t bursts;     /* how many ps_aims follow, in the order of ps_therapy's bursts */
} ps_lock_plan;

/* Times are in samples, Q8, from the newest sample. */
typedef struct {
    const ps_lock_plan *plan; /* NULL if the plan has no tracker */
    const ps_sensing_plan *sensing;
    const ps_aims *aims;      /* of the latest burst, or NULL */
    int32_t *words;           /* the record's, after its features: see PS_LOCKED_* */
    int32_t newest_q8;        /* the newest sample's time in its hop */
    int32_t handed_over;      /* of this hop's pulses */
    int32_t handed_sites;     /* of the last of them */
    int32_t tolerance;
    int32_t left_q8;          /* of the burst; it is over at 0 */
    int32_t interval_q8, pulse_q8, free_q8;
    int32_t held_samples;     /* in this burst */
    struct {
        int32_t ready_q8, pulses_left;
    } each[PS_MAX_AIMS];
    const ps_aims *first_aims; /* the other bursts' follow */
    ps_tracker tracker;
} ps_lock;

/* Read the section into zeroed state. */
ps_status ps_lock_setup(ps_lock *self, ps_setup *setup, const ps_sensing_plan *sensing);

static inline uint32_t ps_lock_words(const ps_lock *self) {
    return self->plan ? PS_LOCKED_PULSES + 2 * (uint32_t)self->plan->hop_pulses : 0;
}

/* The functions below need a plan with a tracker. */

/* Begin a new stream, with room for ps_lock_words at `words`. */
void ps_lock_reset(ps_lock *self, int32_t *words);

/* Missing frames count towards the burst's length. */
void ps_lock_gap(ps_lock *self, uint32_t frame_count);

/* Start this one of the plan's bursts, if it has aims. It is no longer, and gives no site more pulses, than it would
 * be unlocked. The caller keeps bursts 0.5 s apart. */
void ps_lock_begin(ps_lock *self, int32_t which, const ps_burst *burst);

/* Take frames within one hop, of which `filled` came before. */
void ps_lock_process(ps_lock *self, const int16_t *frames, uint32_t frame_count, uint32_t filled);

/* As ps_next_pulse. This one needs no tracker. */
int32_t ps_lock_next_pulse(ps_lock *self);

#endif
