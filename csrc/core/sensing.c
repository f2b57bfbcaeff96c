#include "sensing.h"

ps_status ps_sensing_setup(ps_sensing *self, ps_setup *setup) {
    ps_status status = ps_channels_setup(&self->channels, setup);
    if (status) return status;
    const ps_sensing_plan *plan = self->channels.plan;
    int32_t features = plan->channels, pairs = 0;
    for (ps_band *band = self->bands; band != self->bands + plan->bands; band++) {
        status = ps_band_setup(band, setup, plan);
        if (status) return status;
        features += band->plan->channels;
        pairs += band->plan->pairs;
    }
    self->amplitude_hops = PS_MAX_WINDOW_HOPS;
    self->feature_count = (uint32_t)(features + pairs);
    return pairs > PS_MAX_PAIRS ? PS_ERROR_SENSING : PS_OK;
}

void ps_sensing_reset(ps_sensing *self) {
    ps_channels_reset(&self->channels);
    for (int32_t band = 0; band < self->channels.plan->bands; band++) ps_band_reset(&self->bands[band]);
}

void ps_sensing_process(ps_sensing *self, const int16_t *frames, uint32_t frame_count) {
    const ps_sensing_plan *plan = self->channels.plan;
    ps_channels_process(&self->channels, frames, frame_count);
    for (int32_t band = 0; band < plan->bands; band++) {
        ps_band_process(&self->bands[band], frames, (uint32_t)plan->channels, frame_count);
    }
}

void ps_sensing_close_hop(ps_sensing *self, int32_t *features) {
    const ps_sensing_plan *plan = self->channels.plan;
    ps_channels_close_hop(&self->channels, features);
    features += plan->channels;
    for (int32_t band = 0; band < plan->bands; band++) {
        features = ps_band_close_hop(&self->bands[band], features, self->amplitude_hops);
    }
}

void ps_sensing_source(const ps_sensing *self, uint32_t feature, ps_source *source) {
    const ps_sensing_plan *plan = self->channels.plan;
    int32_t place = (int32_t)feature - plan->channels;
    source->is_mpc = 0;
    if (place < 0) {
        source->channels = 1u << feature;
        source->span_hops = (uint32_t)plan->window_hops + 1; /* the first step reaches one sample back */
        return;
    }
    const ps_band *band = self->bands;
    for (; place >= band->plan->channels + band->plan->pairs; band++) {
        place -= band->plan->channels + band->plan->pairs;
    }
    source->span_hops = band->span_hops;
    if (place < band->plan->channels) {
        source->channels = 1u << band->channels[place];
    } else {
        const ps_pair *pair = &band->pairs[place - band->plan->channels];
        source->channels = 1u << band->channels[pair->first] | 1u << band->channels[pair->second];
        source->is_mpc = 1;
    }
}
