/* When a burst may start, and the limits that no plan can loosen. */
#ifndef PS_THERAPY_H
#define PS_THERAPY_H

#include "channels.h"
#include "trial.h"

/* The running hour and the 24 before it cover every stretch of 24 hours that ends now. */
#define PS_LEDGER_HOURS 25

typedef struct {
    int32_t sites; /* in a plan, how many, and 0 if it only senses; in an arm, a bit for each, and 0 for sham */
    int32_t amplitude_ua;
    int32_t width_us;  /* of one phase */
    int32_t period_us;
    int32_t pulses;    /* in a burst */
    int32_t area;      /* of a contact, in millionths of a square centimetre */
} ps_burst;

typedef struct {
    ps_burst burst;
    int32_t settle_ms; /* blanking after a burst */
    int32_t on_warning;
    int32_t refractory_ms;  /* from a burst's end to the next one's start */
    int32_t episode_gap_ms; /* this much sound, quiet signal ends an episode */
    int32_t per_episode;
    int32_t per_day;
} ps_therapy_plan;

/* Its clock is the processed signal: neither gaps nor time switched off make room for more therapy. */
typedef struct {
    uint32_t into_hour_us, hold_us;
    uint32_t trial_place;
    uint8_t in_episode, in_warning; /* warnings have their own count, so that a seizure gets all of its bursts */
    uint16_t in_hour[PS_LEDGER_HOURS]; /* newest first */
} ps_ledger;

typedef struct {
    const ps_therapy_plan *plan;
    const ps_trial_plan *trial; /* NULL without one */
    const ps_burst *bursts[1 + PS_MAX_ARMS]; /* the plan's own, and then the arms' */
    int32_t latest;      /* which of them was given last */
    ps_ledger ledger;
    uint32_t burst_us;   /* the longest of them, so that all arms are timed and blanked alike */
    uint32_t hop_us;     /* rounded down, so the ledger's clock is never fast */
    uint32_t blank_hops; /* how many hops a burst and its settling touch */
    int allowed;
    int is_new_stream;
    int32_t limit_met;   /* the PS_LIMIT_* that last forbade a burst */
    uint32_t quiet_us, unwarned_us;
    /* Channels that have been bad for so long that quiet is judged without them; those that have been
     * bad ever since that was last decided; and the time since. */
    uint32_t written_off, still_bad, since_write_off_us;
} ps_therapy;

/* What the detector makes of a window, beyond its flags. */
typedef struct {
    int is_fading; /* the seizure only waits for its release, and calls for no further burst */
    int is_rising; /* the score is over the threshold, perhaps not yet for long enough */
    uint32_t bad_channels;
} ps_view;

ps_status ps_therapy_setup(ps_therapy *self, ps_setup *setup, const ps_sensing_plan *sensing);

/* Read the trial's section. */
ps_status ps_therapy_setup_trial(ps_therapy *self, ps_setup *setup);

/* Move on by one hop with these record flags. Returns PS_FLAG_THERAPY, PS_FLAG_WITHHELD or 0. */
int32_t ps_therapy_update(ps_therapy *self, int32_t flags, const ps_view *view);

/* Count a burst that a person asks for, between two hops. Returns 0, or the PS_LIMIT_* that forbids it. */
int32_t ps_therapy_test(ps_therapy *self);

/* The arm of the running episode, from 1; or 0. */
int32_t ps_therapy_arm(const ps_therapy *self);

/* A bit for each site of the latest burst. */
int32_t ps_therapy_sites(const ps_therapy *self);

int32_t ps_therapy_today(const ps_therapy *self);

#endif
