#include "warning.h"

#define MAX_WINDOWS 32

static uint32_t pair_words(const ps_warning_plan *plan) {
    return PS_WORDS(ps_warning_pair) + (uint32_t)(plan->smoothed_windows + plan->summed_windows);
}

ps_status ps_warning_setup(ps_warning *self, ps_setup *setup, const ps_sensing *sensing) {
    const ps_warning_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_warning_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    self->words = 0;
    self->drifts = NULL;
    if (!plan->directions) return PS_OK;
    if ((uint32_t)plan->band >= (uint32_t)sensing->channels.plan->bands ||
        !ps_within(plan->smoothed_windows, 1, MAX_WINDOWS) || !ps_within(plan->summed_windows, 1, MAX_WINDOWS) ||
        !ps_within(plan->mean_windows, 2 * MAX_WINDOWS, 65536) || !ps_within(plan->threshold, 1, 1 << 20) ||
        (uint32_t)plan->noise_factor >> 14) {
        return PS_ERROR_DETECTOR;
    }
    self->sensing = sensing;
    int32_t feature = sensing->channels.plan->channels, pairs = 0;
    for (const ps_band *band = sensing->bands; band <= sensing->bands + plan->band; band++) {
        feature += pairs + band->plan->channels;
        pairs = band->plan->pairs;
    }
    self->first_feature = (uint32_t)feature;
    self->pair_count = (uint32_t)pairs;
    self->words = self->pair_count * pair_words(plan);
    self->pairs = ps_claim(setup, self->words);
    return PS_OK;
}

ps_status ps_warning_setup_drift(ps_warning *self, ps_setup *setup) {
    const int32_t *factor = ps_read(setup, 1);
    if (!factor) return PS_ERROR_MALFORMED;
    if (!self->words || (uint32_t)*factor >> 10) return PS_ERROR_DETECTOR;
    self->drift_factor = *factor;
    self->drifts = ps_claim(setup, self->pair_count * PS_WORDS(ps_warning_drift));
    return PS_OK;
}

void ps_warning_reset(ps_warning *self) {
    if (self->drifts) ps_zero(self->drifts, self->pair_count * PS_WORDS(ps_warning_drift));
    ps_zero(self->pairs, self->words);
    self->hops_to_wait = self->sum = self->is_on = 0;
}

/* Put a value at the head of a list, and return the list's sum. */
static int32_t push(int32_t *list, int32_t length, int32_t value) {
    int32_t sum = 0;
    for (; length; length--, list++) {
        int32_t older = *list;
        sum += *list = value;
        value = older;
    }
    return sum;
}

/* Returns the pair's sum, which is 0 until its lists are full. An unusable window adds nothing to it. */
static int32_t take(const ps_warning_plan *plan, ps_warning_pair *pair, int32_t mpc, int usable) {
    int32_t *mpcs = (int32_t *)(pair + 1), difference = 0;
    if (usable) {
        if (pair->windows) {
            pair->mean_step += ps_share((int32_t)ps_abs(mpc - mpcs[0]) * 32768 - pair->mean_step, (uint32_t)pair->windows);
        }
        pair->windows += pair->windows < plan->mean_windows;
        pair->mean += ps_share(mpc * 32768 - pair->mean, (uint32_t)pair->windows);
        uint32_t recent = (uint32_t)ps_clamp(pair->windows, 1, plan->smoothed_windows);
        difference = ps_share(push(mpcs, plan->smoothed_windows, mpc), recent) - (pair->mean >> 15);
    }
    int32_t sum = push(mpcs + plan->smoothed_windows, plan->summed_windows, difference);
    return pair->windows + 1 < plan->smoothed_windows + plan->summed_windows ? 0 : sum;
}

void ps_warning_update(ps_warning *self, const int32_t *features, uint32_t clean_hops) {
    const ps_warning_plan *plan = self->plan;
    if (!self->words) return;
    const ps_band *band = &self->sensing->bands[plan->band];
    self->hops_to_wait -= self->hops_to_wait > 0;
    if (self->hops_to_wait || clean_hops < band->span_hops) return;
    self->hops_to_wait = band->plan->window_hops;

    uint32_t bad_channels = ps_channels_bad(&self->sensing->channels, band->span_hops);
    uint32_t feature = self->first_feature;
    int32_t furthest = INT32_MIN;
    ps_warning_drift *drift = self->drifts;
    for (int32_t *state = self->pairs; state != self->pairs + self->words; state += pair_words(plan), feature++) {
        ps_warning_pair *pair = (ps_warning_pair *)state;
        ps_source source;
        ps_sensing_source(self->sensing, feature, &source);
        int usable = !(source.channels & bad_channels);
        int32_t sum = take(plan, pair, features[feature], usable);
        int32_t limit = ps_clamp((pair->mean_step >> 15) * plan->noise_factor >> 4, plan->threshold, INT32_MAX);
        int32_t size = (int32_t)ps_abs(sum);
        int32_t past = (plan->directions & (sum < 0 ? PS_WARN_OF_DROP : PS_WARN_OF_RISE) ? size : -size) - limit;
        if (drift) {
            int32_t sums = pair->windows + 2 - plan->smoothed_windows - plan->summed_windows;
            if (usable && sums > 0) drift->usual_size += ps_share(size * 1024 - drift->usual_size, (uint32_t)sums);
            /* A lasting fall raises the usual size too, so this only decides when a warning starts. */
            int32_t more = ((drift->usual_size >> 10) * self->drift_factor >> 4) - limit;
            if (!drift->is_past && more > 0) past -= more;
            drift++->is_past = past > 0;
        }
        if (past > furthest) {
            furthest = past;
            self->sum = sum;
        }
    }
    self->is_on = furthest > 0;
}
