#include "baseline.h"

#define LEARNING_STRIDES 8
#define FIRST_SPREAD 16384 /* Q16: 0.25, worth LEARNING_STRIDES */
#define LEAST_SPREAD 13107 /* Q16: 0.2, so that a very steady feature does not make much of little */
#define LARGEST_CHANGE (6 * 256)
#define LEAST_GAIN_STEP 77 /* Q8: 23 % */
#define GAIN_VOTES 6

int32_t ps_share(int32_t amount, uint32_t count) {
    int32_t share = (int32_t)ps_divide(ps_abs(amount), count);
    return amount < 0 ? -share : share;
}

int32_t ps_clamp(int32_t value, int32_t lowest, int32_t highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

/* Q16. The logarithm is within 0.012. */
static int32_t level_of(uint32_t value, int is_mpc) {
    if (is_mpc) return (int32_t)(value * 6 & 0x3FFFF);
    uint32_t zeros = ps_leading_zeros(value |= 1), fraction = value << zeros << 1 >> 24;
    return (int32_t)((31 - zeros) * 65536 + fraction * 256 + (fraction * (256 - fraction) * 89 >> 8));
}

ps_status ps_baselines_setup(ps_baselines *self, ps_setup *setup, const ps_sensing *sensing) {
    const ps_baseline_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_baseline_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    if (!ps_within(plan->memory_strides, LEARNING_STRIDES, 4096) || (uint32_t)plan->resting_values > sensing->feature_count) {
        return PS_ERROR_DETECTOR;
    }
    self->sensing = sensing;
    self->span_hops = 0;
    self->each = ps_claim(setup, sensing->feature_count * PS_WORDS(ps_baseline));
    for (int32_t left = plan->resting_values; left; left--) {
        const ps_resting_value *resting = ps_read(setup, PS_WORDS(ps_resting_value));
        if (!resting) return PS_ERROR_MALFORMED;
        if (resting->feature >= sensing->feature_count) return PS_ERROR_DETECTOR;
    }
    return PS_OK;
}

void ps_baselines_reset(ps_baselines *self) {
    ps_baselines_age(self, PS_LONG_AGO);
    for (uint32_t feature = 0; feature < self->sensing->feature_count; feature++) {
        ps_source source;
        ps_sensing_source(self->sensing, feature, &source);
        self->each[feature].use = (uint8_t)(source.is_mpc | (source.span_hops > self->span_hops) * PS_USE_NONE);
    }
    const ps_resting_value *resting = (const ps_resting_value *)(self->plan + 1);
    for (int32_t left = self->plan->resting_values; left; left--, resting++) {
        ps_baseline *baseline = &self->each[resting->feature];
        baseline->level = level_of(resting->value, baseline->use & PS_USE_MPC);
        baseline->spread = FIRST_SPREAD;
        baseline->strides = (uint16_t)self->plan->memory_strides;
    }
    self->pace = PS_PACE_FULL;
    self->hop = 0;
}

void ps_baselines_age(ps_baselines *self, uint32_t strides) {
    ps_baseline *baseline = self->each;
    for (uint32_t left = self->sensing->feature_count; left; left--, baseline++) {
        baseline->strides = baseline->strides > strides ? (uint16_t)(baseline->strides - strides) : 0;
    }
    self->gain_votes = 0;
}

/* A running mean at first, then an exponential one. Large deviations are cut, so bursts pull little. */
static void learn(ps_baseline *baseline, int32_t deviation, int pace, int32_t memory_strides) {
    if (baseline->strides < LEARNING_STRIDES) pace = PS_PACE_FULL;
    if (pace == PS_PACE_HELD) return;
    if (baseline->strides < memory_strides) baseline->strides++;
    uint32_t strides = baseline->strides;
    int32_t size = ps_clamp((int32_t)ps_abs(deviation), 0, 3 * baseline->spread + 4096);
    baseline->level += ps_share(ps_clamp(deviation, -65536, 65536), strides << pace);
    baseline->spread += ps_share(size - baseline->spread, (strides + LEARNING_STRIDES) << pace);
}

/* Returns the deviation, Q16. */
static int32_t compare(ps_baseline *baseline, int32_t level, uint32_t doubt) {
    if (!baseline->strides) {
        baseline->level = level;
        baseline->spread = FIRST_SPREAD;
    }
    int32_t deviation = level - baseline->level;
    baseline->deviation = (int16_t)(deviation >> 8);
    if (baseline->strides >= LEARNING_STRIDES) {
        uint32_t spread = baseline->spread > LEAST_SPREAD ? (uint32_t)baseline->spread : LEAST_SPREAD;
        int32_t change = ps_share(deviation * 256, spread + doubt);
        baseline->change = (int16_t)ps_clamp(change, -LARGEST_CHANGE, LARGEST_CHANGE);
    }
    return deviation;
}

void ps_baselines_update(ps_baselines *self, const int32_t *features, uint32_t bad_channels) {
    int learns = !(self->hop++ & ((1u << self->sensing->channels.stride_shift) - 1));
    int32_t total = 0;
    uint32_t count = 0, strides = 0, doubt = 0;
    ps_baseline *baseline = self->each;
    for (uint32_t feature = 0; feature < self->sensing->feature_count; feature++, baseline++) {
        ps_source source;
        source.channels = 0;
        if (bad_channels) ps_sensing_source(self->sensing, feature, &source);
        baseline->change = 0;
        baseline->is_amplitude = 0;
        if (source.channels & bad_channels || baseline->use & PS_USE_NONE) {
            /* An electrode that was off for long comes back changed. */
            if (learns && baseline->strides) baseline->strides--;
            continue;
        }
        if (baseline->strides > 0 && baseline->strides != strides) { /* nearly all are of one age */
            strides = baseline->strides;
            doubt = ps_divide((uint32_t)self->doubt, strides);
        }
        int32_t deviation = compare(baseline, level_of((uint32_t)features[feature], baseline->use), doubt);
        if (baseline->use == PS_USE_AMPLITUDE && baseline->strides >= LEARNING_STRIDES) {
            baseline->is_amplitude = 1;
            total += baseline->deviation;
            count++;
        }
        if (learns) learn(baseline, deviation, self->pace, self->plan->memory_strides);
    }
    self->swell = count ? ps_share(total, count) : 0;
}

/* Line lengths are the most exact features, so they measure the step and must agree closely on it.
 * The bands' amplitudes must scatter around it little more than they usually do. */
static int moved_as_one(const ps_baselines *self) {
    const ps_baseline *baseline, *bands = self->each + self->sensing->channels.plan->channels;
    int32_t total = 0;
    uint32_t count = 0;
    for (baseline = self->each; baseline != bands; baseline++) {
        count += baseline->is_amplitude;
        total += baseline->is_amplitude * baseline->deviation;
    }
    if (ps_abs(total) <= count * LEAST_GAIN_STEP) return 0;
    int32_t step = ps_share(total, count), excess = 0;
    uint32_t disagreement = 0;
    for (baseline = self->each; baseline != self->each + self->sensing->feature_count; baseline++) {
        if (!baseline->is_amplitude) continue;
        uint32_t scatter = ps_abs(baseline->deviation - step);
        if (baseline < bands) {
            disagreement += scatter;
        } else {
            excess += (int32_t)scatter - (baseline->spread * 3 >> 9);
        }
    }
    return 5 * disagreement < ps_abs(total) && excess <= 0;
}

int ps_baselines_see_gain(ps_baselines *self) {
    int seen = self->plan->follows_gain && moved_as_one(self);
    self->gain_votes += seen ? 1 : -(self->gain_votes > 0);
    if (self->gain_votes == GAIN_VOTES << self->sensing->channels.stride_shift) ps_baselines_age(self, PS_LONG_AGO);
    return seen;
}
