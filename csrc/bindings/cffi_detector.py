"""The core's detector alone, run on stored records, as the module `phasestim._native.detector`.

A fit tries many detectors on the same signal. This spares it filtering the signal again for each.
"""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "core"

RERUN = """int rerun(const int32_t *settings, uint32_t settings_words, int32_t *records, uint32_t count,
                     const uint8_t *held, int16_t *changes)"""
SOURCE = f"""
#include <stdlib.h>
#include "detector.h"

static ps_status set_up(ps_sensing *sensing, ps_detector *detector, ps_setup *setup) {{
    ps_status status = ps_sensing_setup(sensing, setup);
    return status ? status : ps_detector_setup(detector, setup, sensing);
}}

{RERUN} {{
    ps_sensing sensing;
    ps_detector detector;
    ps_setup trial = {{settings, settings_words, NULL, 0}}, setup = trial;
    ps_status status = set_up(&sensing, &detector, &trial);
    if (status) return status;
    setup.memory = calloc(trial.words_claimed, 4);
    if (!setup.memory) return PS_ERROR_MEMORY;
    set_up(&sensing, &detector, &setup);
    ps_detector_reset(&detector);

    uint32_t end = 0, hop = (uint32_t)sensing.channels.plan->hop_samples;
    for (uint32_t at = 0; at < count; at++, records += PS_RECORD_FEATURES + sensing.feature_count) {{
        uint32_t missing = (uint32_t)records[PS_RECORD_END_LOW] - end - hop;
        end += missing + hop;
        if (missing) ps_detector_gap(&detector, missing);
        if (held && held[at]) detector.baselines.pace = PS_PACE_HELD;
        if (records[PS_RECORD_FLAGS] & PS_FLAG_VALID) {{
            uint32_t bad_channels = (uint32_t)records[PS_RECORD_BAD_CHANNELS];
            ps_detector_update(&detector, records + PS_RECORD_FEATURES, bad_channels);
            int counted = changes && !detector.baselines.gain_votes;
            for (size_t place = 0; counted && place < sensing.feature_count; place++) {{
                changes[(size_t)at * sensing.feature_count + place] = detector.baselines.each[place].change;
            }}
        }}
        records[PS_RECORD_FLAGS] &= ~PS_FLAG_SEIZURE;
        records[PS_RECORD_FLAGS] |= detector.in_seizure ? PS_FLAG_SEIZURE : 0;
        records[PS_RECORD_SCORE] = detector.score;
    }}
    free(setup.memory);
    return PS_OK;
}}
"""

DECLARATIONS = RERUN + ";"
FLAGS = ["-O2"]
