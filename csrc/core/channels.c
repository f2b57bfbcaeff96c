#include "channels.h"

#include "fixed.h"

ps_status ps_channels_setup(ps_channels *self, ps_setup *setup) {
    const ps_sensing_plan *plan = self->plan = ps_read(setup, PS_WORDS(ps_sensing_plan));
    if (!plan) return PS_ERROR_MALFORMED;
    if (!ps_within(plan->rate_hz, 100, 2048) || !ps_within(plan->channels, 1, PS_MAX_CHANNELS) ||
        !ps_within(plan->hop_samples, 16, PS_MAX_HOP_SAMPLES) ||
        !ps_within(plan->window_hops, 1, PS_MAX_WINDOW_HOPS) ||
        !ps_within(plan->stuck_limit, 0, PS_MAX_HOP_SAMPLES) ||
        !ps_within(plan->pop_divisor, 0, PS_MAX_HOP_SAMPLES) || !ps_within(plan->bands, 0, PS_MAX_BANDS)) {
        return PS_ERROR_SENSING;
    }
    self->each = ps_claim(setup, (uint32_t)plan->channels * PS_WORDS(ps_channel));
    self->lengths = ps_claim(setup, (uint32_t)(plan->window_hops * plan->channels));
    return PS_OK;
}

void ps_channels_reset(ps_channels *self) {
    uint32_t channels = (uint32_t)self->plan->channels;
    ps_zero(self->each, channels * PS_WORDS(ps_channel));
    ps_zero(self->lengths, channels * (uint32_t)self->plan->window_hops);
    for (uint32_t index = 0; index < channels; index++) self->each[index].sound_hops = PS_LONG_AGO;
    self->slot = 0;
    self->primed = 0;
}

PS_NOT_INLINED static void measure(ps_channel *channel, uintptr_t end, intptr_t offset, intptr_t stride) {
    int32_t previous = channel->previous;
    uint32_t length = channel->length, largest = channel->largest_step, repeats = channel->repeats;
    do {
        int32_t sample = ps_sample_at(end, offset);
        uint32_t step = ps_abs(sample - previous);
        previous = sample;
        length += step;
#if defined(PS_CORTEX_M0) || defined(PS_CORTEX_M4)
        /* A step of zero wraps, so one test passes over nearly all samples. */
        if (step - 1 >= largest) {
            if (step) largest = step;
            else repeats++;
        }
#else
        /* Branches would be mispredicted. */
        repeats += !step;
        largest = step > largest ? step : largest;
#endif
    } while ((offset += stride) < 0);
    channel->previous = (int16_t)previous;
    channel->length = length;
    channel->largest_step = largest;
    channel->repeats = repeats;
}

void ps_channels_process(ps_channels *self, const int16_t *frames, uint32_t frame_count) {
    uint32_t channels = (uint32_t)self->plan->channels;
    intptr_t frame_bytes = (intptr_t)(sizeof *frames * channels), bytes = frame_bytes * (intptr_t)frame_count;
    for (uint32_t index = 0; index < channels; index++) {
        if (!self->primed) self->each[index].previous = frames[index];
        measure(&self->each[index], (uintptr_t)(frames + index) + (uintptr_t)bytes, -bytes, frame_bytes);
    }
    self->primed = 1;
}

void ps_channels_close_hop(ps_channels *self, int32_t *line_lengths) {
    const ps_sensing_plan *plan = self->plan;
    uint32_t channels = (uint32_t)plan->channels, hops = (uint32_t)plan->window_hops;
    for (uint32_t index = 0; index < channels; index++) {
        ps_channel *channel = &self->each[index];
        uint32_t length = channel->past_length + channel->length;
        if (channel->repeats > (uint32_t)plan->stuck_limit ||
            channel->largest_step * (uint32_t)plan->pop_divisor > length) {
            channel->sound_hops = 0;
        } else if (channel->sound_hops < PS_LONG_AGO) {
            channel->sound_hops++;
        }
        self->lengths[self->slot * channels + index] = channel->length;
        channel->length = channel->largest_step = 0;
        /* Totals that lose a hop's share of a stride in each hop settle at a stride's worth. */
        channel->past_length = length - (length >> self->stride_shift);
        channel->repeats -= channel->repeats >> self->stride_shift;

        uint64_t total = 0;
        for (uint32_t hop = 0; hop < hops; hop++) total += self->lengths[hop * channels + index];
        line_lengths[index] = (int32_t)ps_mean(total << 4, hops * (uint32_t)plan->hop_samples);
    }
    if (++self->slot == hops) self->slot = 0;
}

uint32_t ps_channels_bad(const ps_channels *self, uint32_t hops) {
    uint32_t bad = 0;
    for (int32_t index = 0; index < self->plan->channels; index++) {
        if (self->each[index].sound_hops < hops) bad |= 1u << index;
    }
    return bad;
}
