/* phasestim_core: the core as a MicroPython native module. Only Core() allocates. */
#include "buffers.h"
#include "packed.h"
#include "phasestim.h"
#include "ring.h"
#include "stream.h"

typedef struct {
    mp_obj_base_t base;
    ps_core *core;
    mp_obj_t room; /* keeps a buffer that holds the state from being collected */
    size_t frame_bytes;
    size_t record_bytes;
} core_object;

#define METHOD_COUNT 11

/* Not static and not initialised: the .mpy linker can relocate no other writable data. */
mp_obj_full_type_t core_type;
mp_map_elem_t core_methods[METHOD_COUNT];
static MP_DEFINE_CONST_DICT(core_method_dict, core_methods);

static core_object *as_core(mp_obj_t object) {
    if (!mp_obj_is_obj(object) || ((mp_obj_base_t *)MP_OBJ_TO_PTR(object))->type != (void *)&core_type) {
        mp_raise_TypeError("expected a Core");
    }
    return MP_OBJ_TO_PTR(object);
}

static void *allocate(size_t bytes) {
    void *memory = m_malloc(bytes);
    if (memory == NULL) {
        nlr_raise(mp_load_global(MP_QSTR_MemoryError));
    }
    return memory;
}

static ps_status check_image(mp_obj_t image, mp_buffer_info_t *view, uint32_t *state_bytes) {
    mp_get_buffer_raise(image, view, MP_BUFFER_READ);
    if (view->len != (uint32_t)view->len) {
        return PS_ERROR_MALFORMED;
    }
    return ps_check(view->buf, (uint32_t)view->len, state_bytes);
}

static mp_obj_t check(mp_obj_t image) {
    mp_buffer_info_t view;
    uint32_t state_bytes;
    return MP_OBJ_NEW_SMALL_INT(check_image(image, &view, &state_bytes));
}
static MP_DEFINE_CONST_FUN_OBJ_1(check_function, check);

static mp_obj_t state_size(mp_obj_t image) {
    mp_buffer_info_t view;
    uint32_t state_bytes;
    return MP_OBJ_NEW_SMALL_INT(check_image(image, &view, &state_bytes) == PS_OK ? state_bytes : 0);
}
static MP_DEFINE_CONST_FUN_OBJ_1(state_bytes_function, state_size);

static void raise_if_refused(ps_status status) {
    if (status != PS_OK) {
        mp_raise_type_arg(&mp_type_ValueError, MP_OBJ_NEW_SMALL_INT(status));
    }
}

/* Core(image[, room]): with a buffer of `state_bytes(image)` or more, the state lies at its start. */
static mp_obj_t core_new(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *args) {
    mp_buffer_info_t image;
    uint32_t state_bytes;
    mp_arg_check_num(count, keywords, 1, 2, false);
    raise_if_refused(check_image(args[0], &image, &state_bytes));

    core_object *self = allocate(sizeof *self);
    self->base.type = type;
    self->room = count == 2 ? args[1] : mp_const_none;
    self->core = count == 2 ? (void *)span(self->room, MP_BUFFER_WRITE, 0, state_bytes) : allocate(state_bytes);
    if ((uintptr_t)self->core % sizeof(uint64_t)) {
        mp_raise_ValueError("room not aligned");
    }
    raise_if_refused(ps_init(self->core, state_bytes, image.buf, (uint32_t)image.len));
    self->frame_bytes = sizeof(int16_t) * (size_t)ps_info(self->core, PS_INFO_CHANNELS);
    self->record_bytes = sizeof(int32_t) * (size_t)ps_info(self->core, PS_INFO_RECORD_WORDS);
    return MP_OBJ_FROM_PTR(self);
}

static mp_obj_t core_process(size_t count, const mp_obj_t *args) {
    (void)count;
    core_object *self = as_core(args[0]);
    uint32_t frame_count = as_count(args[3]);
    int wraps = frame_count > UINT32_MAX / (sizeof(int16_t) * PS_MAX_CHANNELS);
    size_t bytes = wraps ? SIZE_MAX : frame_count * self->frame_bytes;
    const void *frames = span(args[1], MP_BUFFER_READ, as_count(args[2]), bytes);
    if ((uintptr_t)frames % sizeof(int16_t)) {
        mp_raise_ValueError("samples not aligned");
    }
    return MP_OBJ_NEW_SMALL_INT(ps_process(self->core, frames, frame_count));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(process_method, 4, 4, core_process);

static mp_obj_t core_record_into(mp_obj_t object, mp_obj_t buffer, mp_obj_t offset) {
    core_object *self = as_core(object);
    const int32_t *record = ps_record(self->core);
    if (record == NULL) {
        return MP_OBJ_NEW_SMALL_INT(0);
    }
    uint8_t *target = span(buffer, MP_BUFFER_WRITE, as_count(offset), self->record_bytes);
    move_bytes(target, (const uint8_t *)record, self->record_bytes);
    return MP_OBJ_NEW_SMALL_INT(self->record_bytes);
}
static MP_DEFINE_CONST_FUN_OBJ_3(record_into_method, core_record_into);

static mp_obj_t core_flags(mp_obj_t object) {
    const int32_t *record = ps_record(as_core(object)->core);
    return MP_OBJ_NEW_SMALL_INT(record == NULL ? -1 : record[PS_RECORD_FLAGS]);
}
static MP_DEFINE_CONST_FUN_OBJ_1(flags_method, core_flags);

static mp_obj_t core_next_pulse(mp_obj_t object) {
    return MP_OBJ_NEW_SMALL_INT(ps_next_pulse(as_core(object)->core));
}
static MP_DEFINE_CONST_FUN_OBJ_1(next_pulse_method, core_next_pulse);

static mp_obj_t core_gap(mp_obj_t object, mp_obj_t frame_count) {
    ps_gap(as_core(object)->core, as_count(frame_count));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(gap_method, core_gap);

static mp_obj_t core_restart(mp_obj_t object) {
    ps_restart(as_core(object)->core);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(restart_method, core_restart);

static mp_obj_t core_allow_therapy(mp_obj_t object, mp_obj_t allowed) {
    ps_allow_therapy(as_core(object)->core, mp_obj_is_true(allowed) != 0);
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(allow_therapy_method, core_allow_therapy);

static mp_obj_t core_test_burst(mp_obj_t object) {
    return MP_OBJ_NEW_SMALL_INT(ps_test_burst(as_core(object)->core));
}
static MP_DEFINE_CONST_FUN_OBJ_1(test_burst_method, core_test_burst);

static mp_obj_t core_save_ledger(mp_obj_t object, mp_obj_t buffer) {
    ps_save_ledger(as_core(object)->core, span(buffer, MP_BUFFER_WRITE, 0, PS_LEDGER_BYTES));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(save_ledger_method, core_save_ledger);

static mp_obj_t core_load_ledger(mp_obj_t object, mp_obj_t buffer) {
    ps_load_ledger(as_core(object)->core, span(buffer, MP_BUFFER_READ, 0, PS_LEDGER_BYTES));
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(load_ledger_method, core_load_ledger);

static mp_obj_t core_info(mp_obj_t object, mp_obj_t item) {
    return MP_OBJ_NEW_SMALL_INT(ps_info(as_core(object)->core, (int)mp_obj_get_int(item)));
}
static MP_DEFINE_CONST_FUN_OBJ_2(info_method, core_info);

static mp_map_elem_t method(qstr name, const void *function) {
    return (mp_map_elem_t){MP_OBJ_NEW_QSTR(name), MP_OBJ_FROM_PTR(function)};
}

mp_obj_t fill_module(mp_obj_fun_bc_t *self, size_t count, size_t keywords, mp_obj_t *args) {
    MP_DYNRUNTIME_INIT_ENTRY
    (void)count, (void)keywords, (void)args;

    /* Looked up in this order, so the calls of the sample path come first. */
    core_methods[0] = method(MP_QSTR_process, &process_method);
    core_methods[1] = method(MP_QSTR_flags, &flags_method);
    core_methods[2] = method(MP_QSTR_record_into, &record_into_method);
    core_methods[3] = method(MP_QSTR_info, &info_method);
    core_methods[4] = method(MP_QSTR_gap, &gap_method);
    core_methods[5] = method(MP_QSTR_restart, &restart_method);
    core_methods[6] = method(MP_QSTR_allow_therapy, &allow_therapy_method);
    core_methods[7] = method(MP_QSTR_save_ledger, &save_ledger_method);
    core_methods[8] = method(MP_QSTR_load_ledger, &load_ledger_method);
    core_methods[9] = method(MP_QSTR_test_burst, &test_burst_method);
    core_methods[10] = method(MP_QSTR_next_pulse, &next_pulse_method);

    core_type.base.type = &mp_type_type;
    core_type.name = MP_QSTR_Core;
    MP_OBJ_TYPE_SET_SLOT(&core_type, make_new, core_new, 0);
    MP_OBJ_TYPE_SET_SLOT(&core_type, locals_dict, &core_method_dict, 1);

    mp_store_global(MP_QSTR_Core, MP_OBJ_FROM_PTR(&core_type));
    mp_store_global(MP_QSTR_check, MP_OBJ_FROM_PTR(&check_function));
    mp_store_global(MP_QSTR_drain, MP_OBJ_FROM_PTR(&drain_function));
    mp_store_global(MP_QSTR_find, MP_OBJ_FROM_PTR(&find_function));
    mp_store_global(MP_QSTR_intake, MP_OBJ_FROM_PTR(&intake_function));
    mp_store_global(MP_QSTR_is_sealed, MP_OBJ_FROM_PTR(&is_sealed_function));
    mp_store_global(MP_QSTR_move, MP_OBJ_FROM_PTR(&move_function));
    mp_store_global(MP_QSTR_seal, MP_OBJ_FROM_PTR(&seal_function));
    mp_store_global(MP_QSTR_state_bytes, MP_OBJ_FROM_PTR(&state_bytes_function));
    mp_store_global(MP_QSTR_unpack, MP_OBJ_FROM_PTR(&unpack_function));
    MP_DYNRUNTIME_INIT_EXIT
}
