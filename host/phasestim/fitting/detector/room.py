"""Making good use of a board's room: dropping what no rule uses, and adding the coherence warning."""

from phasestim.analysis.coherence_drop.rule import BAND_HZ, DRIFT_LIMIT, WINDOW_S, watched_pairs
from phasestim.core.host_core import HostCore
from phasestim.errors import InputError, warn
from phasestim.fitting.detector.excerpts import spread_evenly
from phasestim.plan import Band, CoherenceWarning, Detector, Plan, Sensing, encode_plan
from phasestim.plan.image import MAX_IMAGE_BYTES

WARNING_PAIRS = 24

_STIMULATION_BYTES = 2048
_CHEAPER_LOW_HZ = 1.0  # halves the filter, whose memory is what a board lacks


def trimmed(sensing: Sensing, detector: Detector) -> Sensing:
    """Keep what the rules use, and the first band's pairs in any case, so that coherence can be watched."""
    names = {name for rule in detector.rules for name in (*rule.rises, *rule.falls)}
    used = [feature for feature in sensing.features if feature.name in names]
    bands = []
    for place, band in enumerate(sensing.bands):
        pairs = [f.channels for f in used if f.band == place and f.kind == "mpc"] if place else band.pairs
        alone = [f.channels[0] for f in used if f.band == place and f.kind == "amplitude"]
        channels = [name for name in alone if not any(name in pair for pair in pairs)]
        if pairs or channels:
            bands.append(band.changed(pairs=pairs, channels=channels))
    return sensing.changed(bands=bands)


def with_warning(sensing: Sensing, detector: Detector, direction: str) -> tuple[Sensing, CoherenceWarning]:
    """Add the published band with all neighbouring pairs, or else the nearest to that which a board takes."""
    neighbours = watched_pairs(sensing.channels)
    warning = CoherenceWarning().changed(
        direction=direction, band=len(sensing.bands), drift_limit=DRIFT_LIMIT
    )
    most = min(len(neighbours), WARNING_PAIRS)
    for low_hz, count in [(BAND_HZ[0], most), *((_CHEAPER_LOW_HZ, count) for count in range(most, 0, -1))]:
        pairs = tuple(spread_evenly(neighbours, count))
        band = Band(low_hz=low_hz, high_hz=BAND_HZ[1], pairs=pairs, window_s=WINDOW_S)
        wider = sensing.changed(bands=(*sensing.bands, band))
        if _board_takes(Plan(patient="fit", sensing=wider, detector=detector, warning=warning)):
            if (low_hz, count) != (BAND_HZ[0], len(neighbours)):
                warn(
                    f"To fit a board, the warning watches {count} of {len(neighbours)} neighbouring pairs in "
                    f"{band.label}. To watch all from {BAND_HZ[0]:g} Hz, as published, give fewer --channels."
                )
            return wider, warning
    raise InputError("The board has no room for the warning beside this detector. Lower --max-channels.")


def _board_takes(plan: Plan) -> bool:
    try:
        image = encode_plan(plan)
        HostCore(image)
    except InputError:
        return False
    return len(image) + _STIMULATION_BYTES <= MAX_IMAGE_BYTES
