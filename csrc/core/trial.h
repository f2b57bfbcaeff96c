/* A randomised trial: the arm of each episode, in permuted blocks that hold every arm once. */
#ifndef PS_TRIAL_H
#define PS_TRIAL_H

#include <stdint.h>

#define PS_MAX_ARMS 8

/* A ledger's place in a trial: the trial's tag, and below it how many episodes have been assigned. */
#define PS_EPISODE_BITS 20
#define PS_EPISODE_MASK ((1u << PS_EPISODE_BITS) - 1)

typedef struct {
    uint32_t seed;
    uint32_t tag; /* 1 to 4095; tells this trial's count from another's */
    int32_t arms;
} ps_trial_plan;

/* How many episodes of this trial the place stands for. */
static inline uint32_t ps_trial_episodes(const ps_trial_plan *plan, uint32_t place) {
    return plan && place >> PS_EPISODE_BITS == plan->tag ? place & PS_EPISODE_MASK : 0;
}

/* The arm of an episode, both from 1. It depends on nothing else, so only a count must survive a power cut. */
int32_t ps_trial_arm(const ps_trial_plan *plan, uint32_t episode);

#endif
