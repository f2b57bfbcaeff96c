#include "detector.h"

#define ONE 4096 /* a score at the threshold */

static const ps_term *terms_of(const ps_rule *rule) { return (const ps_term *)(rule + 1); }

ps_status ps_detector_setup(ps_detector *self, ps_setup *setup, const ps_sensing *sensing) {
    ps_baselines *baselines = &self->baselines;
    ps_status status = ps_baselines_setup(baselines, setup, sensing);
    if (status) return status;
    const ps_detector_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_detector_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    if (plan->release_hops < 1 || plan->longest_hops < 1 || !ps_within(plan->rules, 1, PS_MAX_RULES)) {
        return PS_ERROR_DETECTOR;
    }
    for (int32_t rules_left = plan->rules; rules_left; rules_left--) {
        const ps_rule *rule = ps_read(setup, PS_WORDS(ps_rule));
        if (!rule) return PS_ERROR_MALFORMED;
        if ((uint32_t)rule->rest >> 20 || !ps_within(rule->persistence_hops, 1, 16384) ||
            !ps_within(rule->terms, 1, PS_MAX_TERMS)) {
            return PS_ERROR_DETECTOR;
        }
        for (int32_t left = rule->terms; left; left--) {
            const ps_term *term = ps_read(setup, PS_WORDS(ps_term));
            if (!term) return PS_ERROR_MALFORMED;
            if (term->feature >= sensing->feature_count) return PS_ERROR_DETECTOR;
            ps_source source;
            ps_sensing_source(sensing, term->feature, &source);
            if (source.span_hops > baselines->span_hops) baselines->span_hops = source.span_hops;
        }
    }
    return PS_OK;
}

ps_status ps_detector_setup_quick(ps_detector *self, ps_setup *setup, ps_sensing *sensing) {
    uint32_t words = PS_WORDS(ps_quick_plan) + (uint32_t)self->plan->rules * PS_WORDS(ps_bounds);
    const ps_quick_plan *quick = self->quick = ps_read(setup, words);
    if (!quick) return PS_ERROR_MALFORMED;
    if (!ps_within(quick->stride_shift, 0, 3) || quick->amplitude_hops < 1 || (uint32_t)quick->doubt >> 24 ||
        quick->pause_hops < 0 || quick->relapse < 1) {
        return PS_ERROR_DETECTOR;
    }
    sensing->channels.stride_shift = (uint32_t)quick->stride_shift;
    sensing->amplitude_hops = (uint32_t)quick->amplitude_hops;
    self->baselines.doubt = quick->doubt;
    return PS_OK;
}

static void end_seizure(ps_detector *self) {
    self->in_seizure = self->seizure_hops = self->low_hops = 0;
    ps_zero(self->evidence, PS_MAX_RULES);
}

void ps_detector_reset(ps_detector *self) {
    ps_baselines_reset(&self->baselines);
    end_seizure(self);
    self->score = 0;
}

void ps_detector_gap(ps_detector *self, uint32_t frame_count) {
    const ps_channels *channels = &self->baselines.sensing->channels;
    uint32_t stride_samples = (uint32_t)channels->plan->hop_samples << channels->stride_shift;
    ps_baselines_age(&self->baselines, ps_divide(frame_count, stride_samples));
    if (frame_count > (uint32_t)channels->plan->rate_hz) end_seizure(self);
    self->score = 0;
}

void ps_detector_update(ps_detector *self, const int32_t *features, uint32_t bad_channels) {
    const ps_detector_plan *plan = self->plan;
    ps_baselines *baselines = &self->baselines;
    ps_baselines_update(baselines, features, bad_channels);
    int only_gain = !self->in_seizure && ps_baselines_see_gain(baselines);

    /* Bounds only keep an alarm from starting: a seizure may well grow past them. */
    const ps_quick_plan *quick = self->quick;
    const ps_bounds *bounds = quick && !self->in_seizure ? (const ps_bounds *)(quick + 1) : NULL;
    int32_t highest = 0, any_evidence = 0;
    const ps_rule *rule = (const ps_rule *)(plan + 1);
    for (int32_t *evidence = self->evidence; evidence != self->evidence + plan->rules; evidence++) {
        int32_t score = -rule->rest, enough = rule->persistence_hops * (ONE / 2);
        const ps_term *term = terms_of(rule);
        for (int32_t left = rule->terms; left; left--, term++) {
            int32_t product = term->weight * baselines->each[term->feature].change;
            if (product > 0 && !only_gain) score += product >> 8;
        }
        if (bounds) {
            if (baselines->swell < bounds->floor) score = 0;
            if (baselines->swell > bounds->ceiling) *evidence = -1 - quick->pause_hops;
            bounds++;
        }
        if (score > highest) highest = score;
        *evidence = *evidence < 0 ? *evidence + 1 : ps_clamp(*evidence + ps_clamp(score - ONE, -ONE, ONE / 2), 0, enough);
        if (*evidence == enough) self->in_seizure = 1;
        any_evidence |= *evidence > 0;
        rule = (const ps_rule *)term;
    }
    self->score = highest >> 4;

    if (self->in_seizure) {
        int32_t relapse = quick && quick->relapse < self->low_hops ? quick->relapse : self->low_hops;
        self->low_hops += highest < ONE * 3 / 4 ? 1 : -relapse;
        int too_long = self->seizure_hops++ == plan->longest_hops;
        if (too_long) ps_baselines_age(baselines, PS_LONG_AGO);
        if (too_long || self->low_hops == plan->release_hops) end_seizure(self);
    }
    baselines->pace = self->in_seizure || any_evidence || only_gain ? PS_PACE_HELD
                      : highest > ONE / 2                           ? PS_PACE_SLOW
                                                                    : PS_PACE_FULL;
}
