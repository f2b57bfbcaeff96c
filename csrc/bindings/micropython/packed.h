/* Packed frames, as docs/reference/protocol.md describes them. Part of module.c, after buffers.h. */

#define PACKED_BLOCK_FRAMES 16
#define PACKED_MOST_BITS 16

/* One channel's block, from steps of `bits` bits. Only the first `count` samples are stored. */
static void unpack_block(const uint8_t *steps, uint32_t bits, uint32_t sample, uint16_t *target,
                         uint32_t channels, uint32_t count) {
    uint32_t held = 0, held_bits = 0, mask = (1u << bits) - 1;
    for (; count; count--, target += channels) {
        for (; held_bits < bits; held_bits += 8) {
            held |= (uint32_t)*steps++ << held_bits;
        }
        sample += (held & mask) >> 1 ^ -(held & mask & 1);
        held >>= bits, held_bits -= bits;
        *target = (uint16_t)sample;
    }
}

/* unpack(target, channels, frame_count, source, offset, bytes) says whether those bytes held the frames. */
static mp_obj_t unpack(size_t count, const mp_obj_t *args) {
    (void)count;
    uint32_t channels = as_count(args[1]), frame_count = as_count(args[2]), left = as_count(args[5]);
    if ((channels | frame_count) > INT16_MAX) {
        mp_raise_ValueError("count out of range");
    }
    void *frames = span(args[0], MP_BUFFER_WRITE, 0, 2 * channels * frame_count);
    const uint8_t *first = span(args[3], MP_BUFFER_READ, as_count(args[4]), left), *at = first + 2 * channels;
    if ((uintptr_t)frames % sizeof(uint16_t) || left < 2 * channels) {
        return mp_const_false;
    }
    left -= 2 * channels;
    for (uint32_t done = 0; done < frame_count; done += PACKED_BLOCK_FRAMES) {
        uint16_t *target = (uint16_t *)frames + done * channels;
        for (uint32_t channel = 0; channel < channels; channel++, target++) {
            if (!left || *at > PACKED_MOST_BITS || left <= 2u * *at) {
                return mp_const_false;
            }
            uint32_t before = done ? *(target - channels) : first[2 * channel] + 256u * first[2 * channel + 1];
            unpack_block(at + 1, *at, before, target, channels, MIN(PACKED_BLOCK_FRAMES, frame_count - done));
            left -= 1 + 2u * *at;
            at += 1 + 2u * *at;
        }
    }
    return mp_obj_new_bool(!left);
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(unpack_function, 6, 6, unpack);
