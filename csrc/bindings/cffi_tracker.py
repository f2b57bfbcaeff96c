"""The core's phase lock alone, on one channel, as the module `phasestim._native.tracker`.

It runs as in a burst that never ends, to show how well a rhythm can be hit.
"""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "core"

FOLLOW = """int follow(const int32_t *settings, uint32_t settings_words, int32_t rate_hz,
                       const int16_t *samples, uint32_t count, uint32_t first_firing, int32_t *trace)"""
TRACE = "enum { TRACE_AMPLITUDE, TRACE_WOBBLE, TRACE_PULSE_Q8, TRACE_HELD, TRACE_WORDS };"
SOURCE = f"""
#include "lock.h"

{TRACE}

{FOLLOW} {{
    int32_t words[PS_LOCKED_PULSES + 2 * PS_MAX_HOP_PULSES];
    uint32_t memory[PS_MAX_TRACKER_TAPS];
    ps_sensing_plan sensing = {{.rate_hz = rate_hz, .channels = 1}};
    ps_setup setup = {{.settings = settings, .words_left = settings_words, .memory = memory}};
    ps_lock lock = {{.plan = NULL}};
    ps_status status = ps_lock_setup(&lock, &setup, &sensing);
    if (status) return status;
    ps_lock_reset(&lock, words);
    ps_lock_begin(&lock, 0, &(ps_burst){{.pulses = INT32_MAX}});

    for (uint32_t at = 0; at < count; at++, trace += TRACE_WORDS) {{
        lock.left_q8 = at < first_firing || !lock.aims->count ? 0 : INT32_MAX;
        ps_lock_process(&lock, samples + at, 1, 0);
        trace[TRACE_AMPLITUDE] = ps_tracker_sees(&lock.tracker) ? lock.tracker.amplitude : 0;
        trace[TRACE_WOBBLE] = lock.tracker.wobble;
        trace[TRACE_PULSE_Q8] = words[PS_LOCKED_COUNT] ? words[PS_LOCKED_PULSES] : -1;
        trace[TRACE_HELD] = words[PS_LOCKED_HELD];
        lock.held_samples = 0;
    }}
    return PS_OK;
}}
"""

DECLARATIONS = f"{TRACE} {FOLLOW};"
FLAGS = ["-O3"]
