/* Reading what has arrived on a stream that can say only whether one byte has, and whose reads block until
 * they are filled: a Pico's standard input. Part of module.c. */
#include "py/dynruntime.h"

/* drain(stream, buffer) gives the number of bytes read. */
static mp_obj_t drain(mp_obj_t stream, mp_obj_t buffer) {
    const mp_stream_p_t *calls = mp_get_stream_raise(stream, MP_STREAM_OP_READ | MP_STREAM_OP_IOCTL);
    mp_buffer_info_t view;
    mp_get_buffer_raise(buffer, &view, MP_BUFFER_WRITE);
    size_t count = 0;
    int error;
    while (count < view.len &&
           calls->ioctl(stream, MP_STREAM_POLL, MP_STREAM_POLL_RD, &error) == MP_STREAM_POLL_RD &&
           calls->read(stream, (uint8_t *)view.buf + count, 1, &error) == 1) {
        count++;
    }
    return MP_OBJ_NEW_SMALL_INT(count);
}
static MP_DEFINE_CONST_FUN_OBJ_2(drain_function, drain);
