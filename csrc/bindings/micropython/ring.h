/* The ring of raw frames. Part of module.c, after buffers.h. The twin for CPython is in core/module.py. */
#include "intake.h"

/* intake(state, ring, words_left, now_us, out, max_frames) */
static mp_obj_t intake(size_t count, const mp_obj_t *args) {
    (void)count;
    ps_intake_state *state = (void *)span(args[0], MP_BUFFER_WRITE, 0, sizeof *state);
    uint32_t most = as_count(args[5]) & 0xFFFF;
    void *ring = span(args[1], MP_BUFFER_WRITE, 0, sizeof(uint32_t) * state->ring_words);
    void *out = span(args[4], MP_BUFFER_WRITE, 0, sizeof(int16_t) * state->channels * most);
    return MP_OBJ_NEW_SMALL_INT(ps_intake(state, ring, as_count(args[2]), as_count(args[3]), out, most));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(intake_function, 6, 6, intake);
