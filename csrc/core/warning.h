/* The coherence warning: a pair's MPC stays below its running mean, or above it.
 *
 * It takes the windows of one band end to end. For each pair it smooths the MPC, subtracts the running
 * mean, and sums the last few differences. Any pair whose sum passes its limit raises the warning.
 * With a drift factor, the sum must at first also pass that many times its own usual size.
 */
#ifndef PS_WARNING_H
#define PS_WARNING_H

#include "baseline.h"

enum { PS_WARN_OF_DROP = 1, PS_WARN_OF_RISE = 2 };

typedef struct {
    int32_t directions; /* PS_WARN_OF_*; with none, the rest is ignored */
    int32_t band;
    int32_t smoothed_windows, summed_windows;
    int32_t mean_windows; /* the mean is of all windows up to this many, and exponential from then on */
    int32_t threshold;    /* Q15 */
    int32_t noise_factor; /* Q4: the limit is at least this times the pair's mean step between windows */
} ps_warning_plan;

/* In the state this is followed by the last MPCs and the last differences (Q15), newest first. */
typedef struct {
    int32_t mean, mean_step; /* Q30 */
    int32_t windows;
} ps_warning_pair;

typedef struct {
    int32_t usual_size; /* Q25: the running mean of |sum| */
    int32_t is_past;
} ps_warning_drift;

typedef struct {
    const ps_warning_plan *plan;
    const ps_sensing *sensing;
    int32_t *pairs;
    uint32_t words; /* of all pairs' state; 0 if the rule is off */
    uint32_t pair_count, first_feature;
    ps_warning_drift *drifts; /* for each pair, or NULL */
    int32_t drift_factor;     /* Q4 */
    int32_t hops_to_wait;
    int32_t sum; /* Q15, of the pair that is furthest past its limit, or nearest to it */
    int is_on;
} ps_warning;

ps_status ps_warning_setup(ps_warning *self, ps_setup *setup, const ps_sensing *sensing);

/* The section PS_SECTION_DRIFT is one word, the drift factor. */
ps_status ps_warning_setup_drift(ps_warning *self, ps_setup *setup);

/* A new stream. */
void ps_warning_reset(ps_warning *self);

/* Take every hop. Windows that hold a start, a gap or stimulation are passed over. */
void ps_warning_update(ps_warning *self, const int32_t *features, uint32_t clean_hops);

#endif
