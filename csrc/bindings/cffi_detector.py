"""The core's detector alone, run on stored records, as the module `phasestim._native.detector`.

A fit tries many detectors on the same signal. This spares it filtering the signal again for each, and
searches for the thresholds at which a rule's score would raise an alarm.
"""

from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "core"

RERUN = """int rerun(const int32_t *settings, uint32_t settings_words, int32_t *records, uint32_t count,
                     const uint8_t *held, int16_t *changes, int16_t *swells)"""
HOPS_TO_ALARM = (
    "int32_t hops_to_alarm(const float *scores, int32_t count, float threshold, int32_t persistence)"
)
HIGHEST_FIRING = """void highest_firing(const float *scores, const int32_t *spans, int32_t count,
                                        int32_t persistence, float *levels)"""
SOURCE = f"""
#include <stdlib.h>
#include "detector.h"

/* The settings are the sensing's, the detector's, and then the quick section's, if any, with no tag. */
static ps_status set_up(ps_sensing *sensing, ps_detector *detector, ps_setup *setup) {{
    ps_status status = ps_sensing_setup(sensing, setup);
    if (!status) status = ps_detector_setup(detector, setup, sensing);
    return status || !setup->words_left ? status : ps_detector_setup_quick(detector, setup, sensing);
}}

{RERUN} {{
    ps_sensing sensing;
    ps_detector detector;
    ps_zero(&sensing, PS_WORDS(sensing));
    ps_zero(&detector, PS_WORDS(detector));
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
            if (swells) swells[at] = (int16_t)detector.baselines.swell;
        }}
        records[PS_RECORD_FLAGS] &= ~PS_FLAG_SEIZURE;
        records[PS_RECORD_FLAGS] |= detector.in_seizure ? PS_FLAG_SEIZURE : 0;
        records[PS_RECORD_SCORE] = detector.score;
    }}
    free(setup.memory);
    return PS_OK;
}}

/* Evidence as the core gathers it. A score of minus infinity is a pause. Returns 0 if there is no alarm. */
{HOPS_TO_ALARM} {{
    float evidence = 0, top = threshold / 2, enough = top * ((float)persistence - 0.01f);
    for (int32_t at = 0; at < count; at++) {{
        if (evidence == 0 && scores[at] <= threshold) continue;
        float step = scores[at] < -1e30f ? -evidence : (scores[at] > 0 ? scores[at] : 0) - threshold;
        evidence += step < top ? step : top;
        evidence = evidence > 0 ? evidence : 0;
        if (evidence >= enough) return at + 1;
    }}
    return 0;
}}

/* For each (start, stop) of the scores, by bisection. No score is above 6. */
{HIGHEST_FIRING} {{
    for (; count; count--, spans += 2) {{
        float level = 0, step = 4;
        for (int bit = 0; bit < 10; bit++, step /= 2) {{
            int32_t hops = hops_to_alarm(scores + spans[0], spans[1] - spans[0], level + step, persistence);
            if (hops) level += step;
        }}
        *levels++ = level;
    }}
}}
"""

DECLARATIONS = f"{RERUN}; {HOPS_TO_ALARM}; {HIGHEST_FIRING};"
FLAGS = ["-O2"]
