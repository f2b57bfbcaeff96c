"""Telling signals that are not brain, by their names and by their samples."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from phasestim.recording._quality import one_second, probe
from phasestim.recording._signals import Signals
from phasestim.recording.names import bare_name

_OTHER = "not a brain signal"
_BY_NAME = {
    "ECG": r".*e[ck]g.*",
    "EOG": r".*eog.*|[lr]oc",
    "EMG": r".*emg.*|chin\d*",
    "trigger or marker": r"(dig)?d?trig(ger)?s?\d*|status|(patient)?events?(markers?|button)?\d*"
    r"|mk|mkr\d?|stim|mark(er)?s?(channel)?\d*|ttl\d*|sync|photic.*|pho|annotations?"
    r"|digital(in|out|channel)\w*",
    "counter or clock": r"(sample|packet|package)?(counter|index|num(ber)?)|timestamps?\d?|clock",
    _OTHER: r"s[ap]o2.*|osat|hr|pr|rr|(heart)?rate|pulse?(rate)?|beat|plet(h.*)?|ppg\d?|resp(ir.*|oro.*|\d*)"
    r"|(air)?flow|thor(ax)?|abdo(men)?|chest|snore|(body)?position|temp(erature.*|rectal|body)?|(et)?co2.*"
    r"|vns|gsr\d*|ibi|bursts|suppr|batt(ery)?|xyz|(acc|gyro?|gyroscope|mag)[xyz]|accel.*|[xyz]acc(el)?"
    r"|aux(iliary)?\d*|analog(in|out|channel)\w*|ainp\d+",
}
# Known by their spelling: STI1 may be a contact, but STI 014 is an amplifier's input.
_AS_SPELT = {"trigger or marker": r"STI ?\d{3}", _OTHER: r"\$.*|BIO \d+"}
_OWN_MINUS_INPUT = re.compile(r"(.+)\+(-\1-)?")  # Micromed's "thor+-thor-".
_WINDOWS = 30
_FEWEST_STEPS = 20
_MOST_TURNS_OF_A_COUNTER = 0.07  # It turns back only where it wraps.
_MOST_LEVELS_OF_A_SWITCH = 4
_HELD_BY_A_SLOW_SENSOR, _HELD_BY_EEG = 0.75, 0.25
_EEG_UV = 0.5, 5000.0
_SIZE_RATIO, _SIZE_RATIO_OF_A_DC_NAME = 100, 4


def reasons_by_name(labels: Sequence[str]) -> list[str | None]:
    """Say for each label why it is not a brain signal, or give None."""
    bare = [bare_name(label) for label in labels]
    # Where brain channels are marked "EEG Fp1" and so on, the amplifier's spare inputs are bare numbers.
    typed = sum(label.upper().startswith("EEG ") for label in labels) > len(labels) / 2
    # DC01 and a Natus oximeter give away an amplifier's DC inputs, unless all contacts are numbered so.
    padded = [name for name in bare if re.fullmatch(r"\D+0\d", name)]
    dc_inputs = "OSAT" in bare or (
        any(map(_is_dc, padded)) and (all(map(_is_dc, padded)) or "DC02" not in bare)
    )
    has_axes = {"x", "y", "z"} <= {name.lower() for name in bare} and len(labels) > 3
    all_differential = all(map(_OWN_MINUS_INPUT.fullmatch, bare))
    reasons = []
    for label, name in zip(labels, bare, strict=True):
        own_input = _OWN_MINUS_INPUT.fullmatch(name)
        reason = _named(label, own_input[1] if own_input else name)
        if typed and re.fullmatch(r"\d+|[A-Z]", label.strip()):
            reason = "unassigned input"
        elif (dc_inputs and _is_dc(name)) or (has_axes and name.lower() in ("x", "y", "z")):
            reason = _OTHER
        elif own_input and not (reason or all_differential):
            reason = "auxiliary input"
        reasons.append(reason)
    return reasons


def _is_dc(name: str) -> bool:
    return bool(re.fullmatch(r"DC\d\d?", name))


def _named(label: str, bare: str) -> str | None:
    if label.strip() == "POL E":
        return "ground"
    if re.fullmatch(r"[-.]+\d*|-+-\d+|n/a|none|unused|not used|dummy\d*|empty", bare.lower()):
        return "dummy"
    squeezed = re.sub(r"[\s_.-]", "", bare.lower())
    for patterns, text in ((_BY_NAME, squeezed), (_AS_SPELT, bare)):
        for reason, pattern in patterns.items():
            if re.fullmatch(pattern, text):
                return reason
    return None


def reasons_by_shape(signals: Signals, rows: Sequence[int]) -> dict[int, str]:
    """Return the rows that count, switch or hold their value, as long as some other row does not."""
    rises, falls, step_count = np.zeros(len(rows)), np.zeros(len(rows)), 0
    levels: list[set[float]] = [set() for _ in rows]
    for window in probe(signals, rows, one_second(signals), _WINDOWS):
        steps = np.diff(window)
        rises, falls = rises + (steps > 0).sum(axis=1), falls + (steps < 0).sum(axis=1)
        step_count += steps.shape[1]
        for seen, values in zip(levels, window, strict=True):
            if len(seen) <= _MOST_LEVELS_OF_A_SWITCH:
                seen.update(np.unique(values)[: _MOST_LEVELS_OF_A_SWITCH + 1].tolist())
    moves = rises + falls
    held = 1 - moves / max(step_count, 1)
    counts = (moves >= _FEWEST_STEPS) & (np.minimum(rises, falls) < _MOST_TURNS_OF_A_COUNTER * moves)
    switches = np.array([len(seen) <= _MOST_LEVELS_OF_A_SWITCH for seen in levels])
    like_eeg = ~counts & ~switches & (held < _HELD_BY_EEG) & (moves >= _FEWEST_STEPS)
    if not like_eeg.any():
        return {}
    # A channel that is still for much of the time is flat or saturated, which is judged elsewhere.
    stepped = (held > _HELD_BY_A_SLOW_SENSOR) & (moves >= _FEWEST_STEPS) & (like_eeg.sum() >= len(rows) / 3)
    kinds = {"counter or clock": counts, "switches between levels": switches, "steps like a sensor": stepped}
    return {
        rows[position]: reason
        for reason, found in reversed(kinds.items())
        for position in np.flatnonzero(found & (moves > 0)).tolist()
    }


def reasons_by_size(
    names: Sequence[str], spreads_uv: Mapping[int, float], dead: Collection[int]
) -> dict[int, str]:
    """Return the rows whose size is unlike both EEG and the file's other channels."""
    live = {row: size for row, size in spreads_uv.items() if size > 0 and row not in dead}
    dc_rows = {row for row in live if re.fullmatch(r"DC(0\d|1\d)", bare_name(names[row]))}
    plausible = {row for row, size in live.items() if _EEG_UV[0] <= size <= _EEG_UV[1]}
    if not plausible - dc_rows:
        return {}
    usual = float(np.median([live[row] for row in plausible - dc_rows]))
    reasons = {}
    for row, size in live.items():
        ratio = max(size / usual, usual / size)
        if (
            ratio > _SIZE_RATIO_OF_A_DC_NAME
            if row in dc_rows
            else ratio > _SIZE_RATIO and row not in plausible
        ):
            reasons[row] = f"{ratio:,.0f} times {'larger' if size > usual else 'smaller'} than the others"
    return reasons
