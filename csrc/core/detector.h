/* The seizure detector: a few rules, any of which can raise the alarm.
 *
 * A rule's score is a weighted sum of rises and falls of features, scaled to be 0 at rest and 1 at its
 * threshold. Evidence is the running sum of (score - 1), never below zero. A window adds at most 1/2,
 * so no burst, however large, raises an alarm in less than the rule's persistence.
 *
 * A quick rule cannot wait for an artefact to pass. Its bounds on the swell, the overall rise in amplitude,
 * keep it from signal that is far larger or smaller than the patient's seizures are when they begin.
 */
#ifndef PS_DETECTOR_H
#define PS_DETECTOR_H

#include "baseline.h"

#define PS_MAX_RULES 4
#define PS_MAX_TERMS 256 /* in one rule */

/* In the image this comes after the baselines' settings, and is followed by the rules. */
typedef struct {
    int32_t release_hops; /* a seizure ends after this many low scores in a row */
    int32_t longest_hops; /* or when it has lasted this long; the signal is then taken as the new baseline */
    int32_t rules;
} ps_detector_plan;

/* A positive weight counts only a rise, and a negative one only a fall. */
typedef struct {
    uint16_t feature;
    int16_t weight; /* Q12 */
} ps_term;

/* In the image this is followed by its terms. */
typedef struct {
    int32_t rest; /* Q12: the weighted sum at rest */
    int32_t persistence_hops;
    int32_t terms;
} ps_rule;

/* The section PS_SECTION_QUICK_DETECTOR is this, followed by each rule's bounds. */
typedef struct {
    int32_t stride_shift;
    int32_t amplitude_hops;
    int32_t doubt;      /* Q16 */
    int32_t pause_hops; /* how long a rule gathers nothing after a swell above its ceiling */
    int32_t relapse;    /* how many low scores a high one undoes, on the way to a release */
} ps_quick_plan;

typedef struct {
    int32_t floor, ceiling; /* octaves, Q8 */
} ps_bounds;

typedef struct {
    const ps_detector_plan *plan;
    const ps_quick_plan *quick; /* NULL without the section */
    int in_seizure;
    int32_t score; /* Q8, of the rule that scored highest */
    int32_t seizure_hops, low_hops;
    int32_t evidence[PS_MAX_RULES]; /* Q12; or, below zero, the hops of a pause that are left */
    ps_baselines baselines;         /* its span is the longest of the rules' features */
} ps_detector;

ps_status ps_detector_setup(ps_detector *self, ps_setup *setup, const ps_sensing *sensing);

/* Read the optional section, after its tag. */
ps_status ps_detector_setup_quick(ps_detector *self, ps_setup *setup, ps_sensing *sensing);

/* A new stream. */
void ps_detector_reset(ps_detector *self);

/* Baselines age by a gap's length. One of over a second also ends the seizure and clears the evidence. */
void ps_detector_gap(ps_detector *self, uint32_t frame_count);

/* Take one valid window. */
void ps_detector_update(ps_detector *self, const int32_t *features, uint32_t bad_channels);

#endif
