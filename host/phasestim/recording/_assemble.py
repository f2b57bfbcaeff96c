"""From an opened file to a `Recording`: choosing its channels, rate and scale."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import _units, intervals
from phasestim.recording._memory import whole_recording
from phasestim.recording._model import Recording
from phasestim.recording._not_brain import reasons_by_name, reasons_by_shape, reasons_by_size
from phasestim.recording._quality import find_dead, find_nan, judge_nan, typical_spreads
from phasestim.recording._signals import Signals
from phasestim.recording.montage import doubtful_leads, is_bipolar_already
from phasestim.recording.names import distinct_names, name_key
from phasestim.recording.source import GAP_LABEL, Channel, Contents, Mark, Source, check_size
from phasestim.support.words import listed


def assemble(
    name: str, contents: Contents, wanted: Sequence[str] | None, montage: str, unit: str | None
) -> Recording:
    """Return the usable channels, or the `wanted` ones whatever their state, in a montage."""
    channels = _named(name, contents.channels, wanted)
    names = distinct_names(channel.label for channel in channels)
    row_of = {name_key(names[row]): row for row, channel in enumerate(channels) if channel.has_samples}
    # In a bipolar montage the wanted names may be pairs, which exist only once it is applied.
    contacts_wanted = wanted is not None and all(name_key(channel) in row_of for channel in wanted)
    left_out = _left_out_by_description(channels)
    if wanted and contacts_wanted:
        rows = [row_of[name_key(channel)] for channel in wanted]
    else:
        rows = [row for row in range(len(channels)) if row not in left_out]
    if not rows:
        reasons = listed(f"{names[row]} ({why})" for row, why in left_out.items())
        raise InputError(f"{name}: no channel is usable: {reasons}. To use some, name them with --channels.")
    source = contents.source_at(_common_rate(name, [channels[row] for row in rows]))
    check_size(name, len(channels), source.count, source.rate_hz)
    source = _without_skipped(source, contents.marks)
    signals = Signals(
        source,
        names,
        np.ones(len(names)),
        find_nan(source, list(row_of.values())) if contents.may_hold_nan else source.row_gaps,
        frozenset(range(len(names))) - set(row_of.values()),
        contents.format,
        [file.absolute() for file in contents.data_files],
        contents.start,
        contents.marks,
        round(contents.mains_hz) if contents.mains_hz in (50, 60) else None,
        contents.cropped_s,
    )
    left_out |= (mostly_nan := judge_nan(name, signals, rows, keep_all=contacts_wanted))
    rows = [row for row in rows if row not in mostly_nan]
    named = [replace(channel, label=label) for channel, label in zip(channels, names, strict=True)]
    signals, unfit = _judged(name, signals, named, rows, unit, keep_all=contacts_wanted)
    left_out |= unfit
    rows = [row for row in rows if row not in unfit]
    excluded = {names[row]: left_out[row] for row in sorted(left_out.keys() - rows)}
    recording = replace(whole_recording(name, signals, rows), excluded=excluded)
    if wanted is None:
        return _in_montage(recording, montage)
    if contacts_wanted or montage != "bipolar":
        return _in_montage(recording.pick(wanted), montage)
    return recording.derived(montage, wanted)


def _judged(
    name: str,
    signals: Signals,
    channels: Sequence[Channel],
    rows: Sequence[int],
    unit: str | None,
    keep_all: bool,
) -> tuple[Signals, dict[int, str]]:
    """Return the signals with their scale, and the rows that their samples rule out."""

    def named(reasons: dict[int, str]) -> str:
        return listed(f"{signals.names[row]} ({why})" for row, why in sorted(reasons.items()))

    foreign = {} if keep_all else reasons_by_shape(signals, rows)
    brain = [row for row in rows if row not in foreign]
    spreads = typical_spreads(signals, brain)
    signals = replace(signals, uv_per_unit=_units.scales(name, channels, brain, unit, spreads))
    dead = find_dead(signals, rows, {row: channels[row].full_scale for row in rows})
    if dead and (keep_all or len(dead) == len(rows)):
        why = "it was asked for" if keep_all else "there is nothing else"
        warn(f"{name}: kept only because {why}: {named(dead)}.")
        return replace(signals, all_dead=len(dead) == len(rows)), {}
    if not keep_all:
        spreads_uv = dict(zip(brain, spreads * np.abs(signals.uv_per_unit[brain]), strict=True))
        foreign |= reasons_by_size(signals.names, spreads_uv, dead)
    foreign = {row: why for row, why in foreign.items() if dead.get(row) != "flat"}
    if len(foreign | dead) == len(rows):
        return signals, dead
    if foreign:
        warn(
            f"{name}: left out, since the samples are unlike EEG: {named(foreign)}. To use one, name it "
            "in --channels."
        )
    return signals, dead | foreign


def _named(name: str, channels: Sequence[Channel], wanted: Sequence[str] | None) -> Sequence[Channel]:
    """Where a file names no channel, a full list of wanted names can only be meant to name them."""
    if not wanted or len(wanted) != len(channels) or any(channel.label for channel in channels):
        return channels
    if all(re.fullmatch(r"ch\d+", name_key(label)) for label in wanted):
        return channels
    warn(f"{name}: the file names no channel, so they are called {listed(wanted, 4)}, in that order.")
    return [replace(channel, label=label) for channel, label in zip(channels, wanted, strict=True)]


def _in_montage(recording: Recording, montage: str) -> Recording:
    derived = recording.with_montage(montage)
    contacts = recording.channels
    if montage == "bipolar" and not is_bipolar_already(contacts) and (grids := doubtful_leads(contacts)):
        warn(
            f"{recording.name}: the contacts up to {listed(grids, 4)} are paired as if they lay in one line. "
            "If they form a grid or several leads, give the pairs with --pairs."
        )
    used = {row for derivation in derived._derivations for row in (derivation.row, *derivation.minus)}
    unpaired = {d.name: "no neighbour in the montage" for d in recording._derivations if d.row not in used}
    return replace(derived, excluded={**derived.excluded, **unpaired})


def _left_out_by_description(channels: Sequence[Channel]) -> dict[int, str]:
    by_name = reasons_by_name([channel.label for channel in channels])
    reasons = (
        channel.left_out
        or reason
        or (f"measured in {channel.unit}" if _units.is_other_quantity(channel.unit) else None)
        for channel, reason in zip(channels, by_name, strict=True)
    )
    return {row: reason for row, reason in enumerate(reasons) if reason}


def _common_rate(name: str, channels: Sequence[Channel]) -> float:
    """Return the rate of most channels, and the highest if that is a tie."""
    counts = Counter(channel.rate_hz for channel in channels)
    rate_hz = max(counts, key=lambda rate: (counts[rate], rate))
    if others := [f"{c.label} ({c.rate_hz:g} Hz)" for c in channels if c.rate_hz != rate_hz]:
        warn(
            f"{name}: the channels have different rates. The recording is read at {rate_hz:g} Hz, and these "
            f"are resampled to it: {listed(others)}. To avoid that, choose --channels of one rate."
        )
    return rate_hz


def _without_skipped(source: Source, marks: Sequence[Mark]) -> Source:
    """Make gaps of the time that a writer filled in, and drop such padding at the end."""
    times_s = [(mark.onset_s, mark.onset_s + mark.duration_s) for mark in marks if mark.label == GAP_LABEL]
    if not times_s:
        return source
    # Some readers put the edges halfway between samples, which must round up at both ends.
    skipped = np.rint(np.array([t for t in times_s if math.isfinite(sum(t))]) * source.rate_hz + 0.01)
    gaps = intervals.union([source.gaps, skipped.clip(0, source.count)])
    if len(gaps) and gaps[-1, 0] > 0 and gaps[-1, 1] == source.count:
        return replace(source, count=int(gaps[-1, 0]), gaps=gaps[:-1])
    return replace(source, gaps=gaps)
