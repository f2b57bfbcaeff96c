"""The fixed-point core as the module `phasestim._native.core`."""

import re
from pathlib import Path

FOLDER = Path(__file__).resolve().parents[1] / "core"

# A loop over hops in Python would cost more than the core itself.
FEED = "uint32_t feed(ps_core *core, const int16_t *frames, uint32_t frame_count, int32_t *records)"
SOURCE = f"""
#include <string.h>
#include "phasestim.h"

{FEED} {{
    size_t channels = (size_t)ps_info(core, PS_INFO_CHANNELS);
    size_t words = (size_t)ps_info(core, PS_INFO_RECORD_WORDS);
    uint32_t written = 0;
    while (frame_count) {{
        uint32_t taken = ps_process(core, frames, frame_count);
        frames += taken * channels;
        frame_count -= taken;
        if (ps_record(core)) memcpy(records + words * written++, ps_record(core), words * sizeof *records);
    }}
    return written;
}}
"""

DECLARATIONS = (
    re.sub(r"(?m)^#(?!define \w+ \d).*$", "", (FOLDER / "phasestim.h").read_text("utf-8")) + FEED + ";"
)
FLAGS = ["-O3"]
