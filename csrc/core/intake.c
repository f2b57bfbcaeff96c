#include "intake.h"

#include "fixed.h"

#define WRAP 0x3FFFFFFFu
#define CHIP_WORDS 7
#define MID_SCALE 0x800000
#define STALL_US 100000
#define PERIOD_SHIFT 6
/* A checked frame's first word is its number, or else this. So is that of the frame before the tail. */
#define VOID 0xFFFFFFFFu

enum { FAULT_LEAD_OFF = 1, FAULT_STALLED = 2, FAULT_FRAMING = 3 };

static inline uint32_t big_endian_24(const uint8_t *bytes) {
    return (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | bytes[2];
}

static inline int32_t at_offset(const ps_intake_state *self, uint32_t bytes) {
    return *(const int32_t *)((const char *)self + bytes);
}

static inline uint32_t after(const ps_intake_state *self, uint32_t at) {
    at += self->frame_words;
    return at == self->ring_words ? 0 : at;
}

/* A fault must last a while, as a pulse can trip the comparators, and is then held for the main loop to see. */
static uint32_t check_status(ps_intake_state *self, const uint32_t *frame) {
    uint32_t fault = 0;
    for (uint32_t chip = 0; chip < self->chips; chip++) {
        uint32_t status = big_endian_24((const uint8_t *)(frame + 1 + CHIP_WORDS * chip));
        uint32_t off = status >> 4 & self->sensed[chip];
        if (status >> 20 != 0xC) {
            fault = FAULT_FRAMING;
        } else {
            self->lead_off[chip] = self->hold ? self->lead_off[chip] | off : off;
            if (off) fault |= FAULT_LEAD_OFF;
        }
    }
    if (!fault) {
        self->bad_run = 0;
        if (self->hold && !--self->hold) self->held_fault = 0;
    } else if (self->bad_run < self->fault_frames) {
        self->bad_run++;
    } else {
        self->held_fault = fault;
        self->hold = self->hold_frames;
    }
    return fault;
}

/* Frames are numbered by their times, so lost ones count too. One that comes far too soon was a glitch. */
static uint32_t number_of(ps_intake_state *self, const uint32_t *frame) {
    const uint8_t *bytes = (const uint8_t *)frame;
    uint32_t time_us = (big_endian_24(bytes) << 8 | bytes[3]) & WRAP;
    uint32_t elapsed_us = (time_us - self->newest_us) & WRAP, period_us = self->period_q8 >> 8;
    uint32_t rounded_us = elapsed_us + (period_us >> 1), steps = 1;
    if (rounded_us < period_us) return VOID;
    if (rounded_us < 2 * period_us) {
        self->period_q8 += (elapsed_us << (8 - PERIOD_SHIFT)) - ((self->period_q8 + 32) >> PERIOD_SHIFT);
    } else { /* 1/16 us of the period, where that fits, keeps a gap of seconds exact */
        steps = rounded_us >> 28 ? ps_divide(rounded_us, period_us) : ps_divide(rounded_us << 4, self->period_q8 >> 4);
    }
    self->newest_us = time_us;
    self->newest_frame = (self->newest_frame + steps) & WRAP;
    self->stalled = 0;
    return check_status(self, frame) == FAULT_FRAMING ? VOID : self->newest_frame;
}

static PS_NOT_INLINED void unpack(ps_intake_state *self, const uint8_t *frame) {
    const uint32_t *source = self->sources, *end = source + self->inputs, sign_bit = self->sign_bit;
    int32_t *level = self->levels;
    do {
        *level++ = (int32_t)(big_endian_24(frame + *source++) ^ sign_bit);
    } while (source != end);
    uint32_t total = 0;
    for (uint32_t input = 0; input < self->averaged; input++) total += (uint32_t)self->levels[input];
    self->levels[PS_INTAKE_COMMON] = self->averaged ? (int32_t)ps_divide(total, self->averaged) : MID_SCALE;
}

/* The offset starts at the first sample, and moves only to stay within a quarter of the range of the running
 * mean. So drift cannot use up the range, and other signals pass unfiltered, as in a replay.
 *
 * A difference of levels has 25 bits, and 30 in Q5. It is clipped before it is scaled, so the products stay
 * under 2^31. The result is rounded to the nearest count. */
static PS_NOT_INLINED void derive(ps_intake_state *self, int16_t *out) {
    ps_derivation *each = self->derivations;
    int16_t *end = out + self->channels;
    do {
        int32_t value = (at_offset(self, each->plus) - at_offset(self, each->minus)) * 32;
        int32_t mean = each->mean, offset = each->offset, limit = self->limit;
        if ((uint32_t)(mean - offset + 8 * limit) > 16 * (uint32_t)limit) {
            if (mean == PS_INTAKE_UNSET) offset = mean = value;
            else offset = offset < mean ? mean - 8 * limit : mean + 8 * limit;
            each->offset = offset;
        }
        each->mean = mean + ((((value - mean) >> self->mean_shift) + 1) >> 1);
        value = (value - offset) >> 5;
        if ((uint32_t)(value + limit) > 2 * (uint32_t)limit) {
            value = value > 0 ? limit : -limit;
            self->clipped = (self->clipped + 1) & WRAP;
        }
        *out++ = (int16_t)((value * self->scale_q15 + (value * self->scale_rest_q22 >> 7) + 0x4000) >> 15);
        each++;
    } while (out != end);
}

static inline uint32_t before(const ps_intake_state *self, uint32_t at) {
    return (at ? at : self->ring_words) - self->frame_words;
}

uint32_t ps_intake(void *state, uint32_t *ring, uint32_t words_left, uint32_t now_us, int16_t *out, uint32_t most) {
    ps_intake_state *self = state;
    uint32_t count = 0, head = words_left - 1 < self->ring_words ? self->ring_words - words_left : 0;
    if (ring[before(self, self->tail)] != VOID) {
        /* DMA has come right round. Go on from the newest whole frame, whose time says how many were lost. */
        self->checked = self->tail = before(self, ps_divide(head, self->frame_words) * self->frame_words);
        ring[before(self, self->tail)] = VOID;
    }
    for (; head - self->checked >= self->frame_words; self->checked = after(self, self->checked)) {
        ring[self->checked] = number_of(self, ring + self->checked);
    }
    /* A stall is remembered, because the ticks come round again. A frame may be newer than `now_us`. */
    if (((now_us - self->newest_us - STALL_US) & WRAP) < WRAP / 2) self->stalled = FAULT_STALLED;
    self->fault = self->stalled ? self->stalled : self->held_fault;

    for (; self->tail != self->checked && !self->gap; self->tail = after(self, self->tail)) {
        uint32_t *frame = ring + self->tail;
        if (*frame == VOID) continue;
        self->gap = (*frame - self->next_frame) & WRAP;
        self->overruns = (self->overruns + self->gap) & WRAP;
        self->next_frame = *frame;
        if (self->gap || count == most) break;
        unpack(self, (const uint8_t *)frame);
        derive(self, out + self->channels * count++);
        self->next_frame++;
        *frame = VOID;
    }
    return count;
}
