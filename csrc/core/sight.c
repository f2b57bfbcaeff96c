#include "sight.h"

#define THRESHOLD 4096   /* Q12 */
#define LARGEST_CHANGE 6 /* in spreads, as the baselines cut it */

int ps_is_blind(const ps_detector *detector, const ps_sensing *sensing, uint32_t bad_channels) {
    if (!bad_channels) return 0;
    int32_t majority = sensing->channels.plan->channels;
    for (uint32_t bits = bad_channels; bits; bits &= bits - 1) majority -= 2;
    if (majority < 0) return 1;

    const ps_rule *rule = (const ps_rule *)(detector->plan + 1);
    for (int32_t rules_left = detector->plan->rules; rules_left; rules_left--) {
        const ps_term *term = (const ps_term *)(rule + 1);
        int32_t reach = -rule->rest;
        for (int32_t left = rule->terms; left; left--, term++) {
            ps_source source;
            ps_sensing_source(sensing, term->feature, &source);
            if (!(source.channels & bad_channels)) reach += LARGEST_CHANGE * (int32_t)ps_abs(term->weight);
        }
        if (reach > THRESHOLD) return 0;
        rule = (const ps_rule *)term;
    }
    return 1;
}
