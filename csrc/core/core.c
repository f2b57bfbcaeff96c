/* The plan image's envelope, and the order in which the parts run on each hop. */
#include "detector.h"
#include "lock.h"
#include "sight.h"
#include "therapy.h"
#include "warning.h"

#define IMAGE_MAGIC 0x4C505350 /* "PSPL" */
#define NEWEST_FORMAT 2

/* An image is this header, the parts' settings, text for the host, and a CRC-32, all in 32-bit words. */
typedef struct {
    int32_t magic, format;
    uint32_t image_bytes;
    uint32_t settings_words;
    int32_t patient;
} image_header;

/* In the state this is followed by a copy of the settings, then by the memory that the parts claim. */
struct ps_core {
    uint64_t time; /* in samples */
    uint32_t filled; /* samples in the current hop */
    int record_is_new;
    int32_t *record;
    uint32_t record_words;
    int32_t patient;
    uint32_t blank_hops;    /* still to come */
    uint32_t clean_hops;    /* since the start, a gap or blanking */
    uint32_t unblanked_hops;
    ps_therapy therapy;
    ps_warning warning;
    ps_detector detector;
    ps_sensing sensing;
    ps_lock lock;
};

static uint32_t crc32(const uint8_t *bytes, uint32_t count) {
    uint32_t crc = 0xFFFFFFFFu;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320u : crc >> 1;
    }
    return ~crc;
}

static ps_status check_envelope(const image_header *header, uint32_t image_bytes) {
    if ((uintptr_t)header % 4 || image_bytes % 4 || image_bytes <= sizeof *header ||
        image_bytes > PS_MAX_IMAGE_BYTES || header->magic != IMAGE_MAGIC) {
        return PS_ERROR_MALFORMED;
    }
    if (header->format < 1 || header->format > NEWEST_FORMAT) return PS_ERROR_VERSION;
    uint32_t words = image_bytes / 4 - 1;
    if (header->image_bytes != image_bytes || header->settings_words > words - PS_WORDS(image_header)) {
        return PS_ERROR_MALFORMED;
    }
    return crc32((const uint8_t *)header, 4 * words) == ((const uint32_t *)header)[words] ? PS_OK : PS_ERROR_CHECKSUM;
}

static ps_status set_up_parts(ps_core *core, ps_setup *setup) {
    ps_status status = ps_sensing_setup(&core->sensing, setup);
    if (!status) status = ps_therapy_setup(&core->therapy, setup, core->sensing.channels.plan);
    if (!status) status = ps_detector_setup(&core->detector, setup, &core->sensing);
    if (!status) status = ps_warning_setup(&core->warning, setup, &core->sensing);
    if (!status && ps_has_section(setup, PS_SECTION_QUICK_DETECTOR)) {
        status = ps_detector_setup_quick(&core->detector, setup, &core->sensing);
    }
    core->lock.plan = NULL;
    if (!status && ps_has_section(setup, PS_SECTION_PHASE_LOCK)) {
        status = ps_lock_setup(&core->lock, setup, core->sensing.channels.plan);
    }
    if (!status && ps_has_section(setup, PS_SECTION_TRIAL)) status = ps_therapy_setup_trial(&core->therapy, setup);
    if (!status && ps_has_section(setup, PS_SECTION_DRIFT)) status = ps_warning_setup_drift(&core->warning, setup);
    if (status) return status;
    core->record_words = PS_RECORD_FEATURES + core->sensing.feature_count + ps_lock_words(&core->lock);
    core->record = ps_claim(setup, core->record_words);
    return setup->words_left ? PS_ERROR_MALFORMED : PS_OK;
}

ps_status ps_check(const void *image, uint32_t image_bytes, uint32_t *state_bytes) {
    ps_status status = check_envelope(image, image_bytes);
    if (status) return status;
    const image_header *header = image;
    ps_core trial;
    ps_setup setup = {(const int32_t *)(header + 1), header->settings_words, NULL, 0};
    status = set_up_parts(&trial, &setup);
    if (status) return status;
    /* The limit leaves out the struct, whose size depends on the target, so that all targets agree. */
    uint32_t variable_bytes = 4 * (header->settings_words + setup.words_claimed);
    *state_bytes = (uint32_t)sizeof trial + variable_bytes;
    return variable_bytes > PS_MAX_STATE_BYTES ? PS_ERROR_MEMORY : PS_OK;
}

ps_status ps_init(ps_core *core, uint32_t state_bytes, const void *image, uint32_t image_bytes) {
    uint32_t needed;
    ps_status status = ps_check(image, image_bytes, &needed);
    if (status) return status;
    if (state_bytes < needed) return PS_ERROR_MEMORY;
    for (uint32_t at = 0; at < needed; at++) ((uint8_t *)core)[at] = 0;

    const image_header *header = image;
    int32_t *settings = (int32_t *)(core + 1);
    for (uint32_t at = 0; at < header->settings_words; at++) settings[at] = ((const int32_t *)(header + 1))[at];
    ps_setup setup = {settings, header->settings_words, (uint32_t *)settings + header->settings_words, 0};
    core->patient = header->patient & 0x3FFFFFFF;
    status = set_up_parts(core, &setup);
    if (!status) ps_restart(core);
    return status;
}

static void forget_signal(ps_core *core) {
    ps_sensing_reset(&core->sensing);
    core->filled = core->clean_hops = 0;
    core->record_is_new = 0;
}

void ps_restart(ps_core *core) {
    forget_signal(core);
    ps_detector_reset(&core->detector);
    ps_warning_reset(&core->warning);
    if (core->lock.plan) ps_lock_reset(&core->lock, core->record + PS_RECORD_FEATURES + core->sensing.feature_count);
    core->time = 0;
    core->therapy.is_new_stream = 1;
    core->blank_hops = 0;
    core->unblanked_hops = PS_LONG_AGO;
}

void ps_gap(ps_core *core, uint32_t frame_count) {
    if (!frame_count) return;
    forget_signal(core);
    ps_detector_gap(&core->detector, frame_count);
    if (core->lock.plan) ps_lock_gap(&core->lock, frame_count);
    if (frame_count > (uint32_t)core->sensing.channels.plan->rate_hz) {
        core->warning.is_on = 0; /* until a new window bears it out */
    }
    core->time += frame_count;
}

static void count_hop(ps_core *core) {
    if (core->blank_hops) {
        core->blank_hops--;
        core->clean_hops = core->unblanked_hops = 0;
        return;
    }
    core->clean_hops += core->clean_hops < PS_LONG_AGO;
    core->unblanked_hops += core->unblanked_hops < PS_LONG_AGO;
}

static void begin_burst(ps_core *core) {
    const ps_therapy *therapy = &core->therapy;
    core->blank_hops = therapy->blank_hops;
    if (core->lock.plan) ps_lock_begin(&core->lock, therapy->latest, therapy->bursts[therapy->latest]);
}

static void close_hop(ps_core *core) {
    int32_t *record = core->record, *features = record + PS_RECORD_FEATURES;
    ps_detector *detector = &core->detector;
    ps_sensing_close_hop(&core->sensing, features);
    count_hop(core);

    uint32_t span_hops = detector->baselines.span_hops;
    uint32_t bad_channels = ps_channels_bad(&core->sensing.channels, span_hops);
    int32_t flags = core->unblanked_hops < span_hops ? PS_FLAG_BLANKED : 0;
    if (core->clean_hops >= span_hops) {
        flags |= PS_FLAG_VALID;
        if (ps_is_blind(detector, &core->sensing, bad_channels)) flags |= PS_FLAG_BLIND;
        ps_detector_update(detector, features, bad_channels);
    }
    ps_warning_update(&core->warning, features, core->clean_hops);
    if (detector->in_seizure) flags |= PS_FLAG_SEIZURE;
    if (core->warning.is_on) flags |= PS_FLAG_WARNING;
    const ps_view view = {detector->low_hops, detector->score >= 256, bad_channels};
    flags |= ps_therapy_update(&core->therapy, flags, &view);
    if (flags & PS_FLAG_THERAPY) begin_burst(core);

    record[PS_RECORD_END_LOW] = (int32_t)core->time;
    record[PS_RECORD_END_HIGH] = (int32_t)(core->time >> 32);
    record[PS_RECORD_FLAGS] = flags | ps_therapy_arm(&core->therapy) << PS_FLAGS_ARM_SHIFT;
    record[PS_RECORD_SCORE] = detector->score;
    record[PS_RECORD_WARNING_SUM] = core->warning.sum;
    record[PS_RECORD_BAD_CHANNELS] = (int32_t)bad_channels;
}

uint32_t ps_process(ps_core *core, const int16_t *frames, uint32_t frame_count) {
    uint32_t room = (uint32_t)core->sensing.channels.plan->hop_samples - core->filled;
    core->record_is_new = frame_count >= room;
    if (core->record_is_new) frame_count = room;
    if (frame_count) ps_sensing_process(&core->sensing, frames, frame_count);
    if (core->lock.plan) ps_lock_process(&core->lock, frames, frame_count, core->filled);
    core->time += frame_count;
    core->filled += frame_count;
    if (core->record_is_new) {
        core->filled = 0;
        close_hop(core);
    }
    return frame_count;
}

const int32_t *ps_record(const ps_core *core) { return core->record_is_new ? core->record : NULL; }

int32_t ps_next_pulse(ps_core *core) { return ps_lock_next_pulse(&core->lock); }

void ps_allow_therapy(ps_core *core, int allowed) {
    core->therapy.allowed = allowed;
    if (!allowed) core->lock.left_q8 = 0;
}

int32_t ps_test_burst(ps_core *core) {
    int32_t limit = ps_therapy_test(&core->therapy);
    if (!limit) core->blank_hops = core->therapy.blank_hops + 1;
    return limit;
}

void ps_save_ledger(const ps_core *core, uint8_t *ledger) {
    for (int at = 0; at < PS_LEDGER_BYTES; at++) ledger[at] = ((const uint8_t *)&core->therapy.ledger)[at];
}

void ps_load_ledger(ps_core *core, const uint8_t *ledger) {
    for (int at = 0; at < PS_LEDGER_BYTES; at++) ((uint8_t *)&core->therapy.ledger)[at] = ledger[at];
}

int32_t ps_info(const ps_core *core, int item) {
    const ps_sensing_plan *sensing = core->sensing.channels.plan;
    const ps_therapy_plan *therapy = core->therapy.plan;
    const ps_burst *burst = core->therapy.bursts[core->therapy.latest];
    int32_t sites = therapy->burst.sites;
    /* In the order of PS_INFO_*. A switch would call a support routine on Cortex-M0. */
    const int32_t answers[] = {
        sensing->channels,
        sensing->rate_hz,
        sensing->hop_samples,
        (int32_t)core->record_words,
        core->patient,
        sites,
        sites ? burst->period_us : 0,
        sites ? burst->width_us : 0,
        sites ? burst->pulses : 0,
        ps_therapy_today(&core->therapy),
        core->therapy.ledger.in_episode,
        core->therapy.limit_met,
        therapy->refractory_ms,
        ps_therapy_sites(&core->therapy),
        (int32_t)ps_trial_episodes(core->therapy.trial, core->therapy.ledger.trial_place),
        (core->lock.left_q8 + 255) >> 8,
        core->lock.handed_sites & ps_therapy_sites(&core->therapy),
        core->lock.held_samples,
    };
    return (uint32_t)item < PS_WORDS(answers) ? answers[item] : -1;
}
