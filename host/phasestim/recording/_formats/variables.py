"""Telling which variables of a .mat or .npz file are the samples, names, rate, unit and times."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording._cells import seconds_per_unit
from phasestim.recording._formats.containers import Variable
from phasestim.recording._formats.grid import Grid, Times, is_flag_name, is_time_name
from phasestim.recording._formats.stored import Matrix, read_channels
from phasestim.recording._units import uv_per
from phasestim.recording.source import MAX_CHANNELS, Samples
from phasestim.support.words import listed

_SAMPLES = re.compile(r"(raw)?(data|x|signals?|samples|values|i?eeg|ecog|seeg|lfp|record)(data|[um]?v)?")
_RATE = re.compile(
    r"(fs|sf|sr|srate|sfreq|fsample|fsamp|rate|freq|frequency|samp(le|ling)?(rate|freq(uency)?))(hz)?"
)
_NAMES = re.compile(r"(ch|chan|channel|elec|electrode)s?(names?|labels?|list)?|names?|labels?")
_UNIT = re.compile(r"(chan|channel|data|signal)?units?")
_MARKS = re.compile(r".*(seiz|onset|offset).*|sz.*")
_RIVAL_SHARE = 0.25  # An array of this share of the largest could be the samples too.


def grid_of(name: str, kind: str, variables: Mapping[str, Variable], wanted: str | None) -> Grid:
    numbers = {key: value for key, value in variables.items() if not isinstance(value, list)}
    texts = {key: value for key, value in variables.items() if isinstance(value, list)}
    keys = _sample_keys(name, numbers, wanted)
    matrix = numbers[keys[0]]
    if len(matrix.shape) > 2:
        raise InputError(
            f"{name}: {keys[0] or 'the array'} has shape {matrix.shape}, not channels by time. "
            "Epochs are not one recording; save the continuous signal."
        )
    if len(keys) > 1:
        count = matrix.shape[1]
        labels = [_leaf(key) for key in keys]
        read = partial(_read_vectors, [numbers[key] for key in keys])
    else:
        time_axis = int(matrix.shape[1] >= matrix.shape[0])
        count = matrix.shape[time_axis]
        if (channel_count := matrix.shape[1 - time_axis]) > MAX_CHANNELS:
            raise InputError(
                f"{name}: shape {matrix.shape} has more than the limit of {MAX_CHANNELS} channels."
            )
        labels = _labels(name, texts, channel_count, keys[0])
        read = partial(read_channels, matrix, time_axis)
    if marks := [key for key in numbers if key not in keys and _MARKS.fullmatch(_plain(key))]:
        warn(f"{name}: marks are not taken from variables ({listed(marks, 4)}). Use --seizure or --events.")
    return Grid(
        f"{kind} ({listed(keys, 3)})" if keys[0] else kind,
        read,
        count,
        labels,
        _units(texts, len(labels), keys[0]),
        _rate_hz(name, numbers, keys[0]),
        _times(numbers, count, keys),
        may_hold_nan=any(numbers[key].dtype.kind == "f" for key in keys),
    )


def _read_vectors(vectors: Sequence[Matrix], rows: Sequence[int], start: int, stop: int) -> Samples:
    return np.concatenate([vectors[row][:, start:stop] for row in rows], dtype=float)


def _leaf(key: str) -> str:
    return key.rpartition(".")[2]


def _plain(key: str) -> str:
    return re.sub(r"\{\d+\}|[\W_]", "", _leaf(key).lower())


def _nearest(keys: Sequence[str], sample_key: str) -> list[str]:
    """Keep the variables in the same struct as the samples, or else in the closest one."""
    parents = sample_key.split(".")[:-1]

    def closeness(key: str) -> tuple[int, int]:
        own = key.split(".")[:-1]
        return sum(own[:n] == parents[:n] for n in range(1, len(parents) + 1)), -len(own)

    best = max(map(closeness, keys), default=None)
    return [key for key in keys if closeness(key) == best]


def _sample_keys(name: str, numbers: Mapping[str, Matrix], wanted: str | None) -> list[str]:
    """Return the one matrix of samples, or several vectors that are a channel each."""
    sizes = {key: math.prod(value.shape) for key, value in numbers.items()}
    by_size = sorted(sizes, key=lambda key: -sizes[key])
    choices = listed((f"{key} ({' x '.join(map(str, numbers[key].shape))})" for key in by_size), 8)
    if list(numbers) == [""]:
        return [""]
    if wanted is not None:
        found = [key for key in numbers if key == wanted] or [
            key for key in numbers if wanted.lower() in (key.lower(), _leaf(key).lower())
        ]
        if len(found) != 1:
            raise InputError(f"{name}: --variable {wanted} must name one array of numbers: {choices}.")
        return found
    arrays = [key for key in by_size if sizes[key] > 1 and not is_time_name(_plain(key))]
    if not arrays:
        raise InputError(
            f"{name}: it holds no array of real samples. It has: {choices if by_size else 'no numbers'}."
        )
    rivals = [key for key in numbers if key in arrays and sizes[key] >= _RIVAL_SHARE * sizes[arrays[0]]]
    usual = [key for key in rivals if _SAMPLES.fullmatch(_plain(key))]
    largest = numbers[arrays[0]].shape
    # Beside a matrix, a vector of its length holds times or flags.
    beside = (1, max(largest)) if min(largest) > 1 else None
    signals = [key for key in rivals if not is_flag_name(_leaf(key)) and numbers[key].shape != beside]
    if len(rivals) == 1 or len(signals) == 1:
        return signals or rivals
    if (
        {numbers[key].shape for key in rivals} == {(1, sizes[arrays[0]])}
        and not usual
        and "{" not in rivals[0]
    ):
        warn(
            f"{name}: each of {listed(rivals, 4)} is taken as a channel. For one alone, pass --variable NAME."
        )
        return rivals
    if len(usual) == 1:
        warn(f"{name}: of {listed(rivals, 4)}, {usual[0]} is read. For another, pass --variable NAME.")
        return usual
    raise InputError(
        f"{name}: several arrays could be the samples: {choices}. Name one with --variable NAME."
    )


def _labels(name: str, texts: Mapping[str, list[str]], count: int, sample_key: str) -> list[str]:
    named = [key for key in texts if _NAMES.fullmatch(_plain(key))]
    parted = {key: re.split(r"\s*[,;]\s*", v[0]) if len(v) == 1 else v for key, v in texts.items()}
    fitting = [key for key, value in parted.items() if len(value) == count]
    unlike = [key for key in fitting if len(set(parted[key])) == count > 1]
    if keys := _nearest([key for key in fitting if key in named] or unlike, sample_key):
        return parted[max(keys, key=lambda key: len(set(parted[key])))]
    if misfits := [key for key in named if len(parted[key]) > 1]:
        warn(
            f"{name}: {misfits[0]} has {len(parted[misfits[0]])} names for {count} channels, so is not used."
        )
    return [""] * count


def _units(texts: Mapping[str, list[str]], count: int, sample_key: str) -> Sequence[str | None]:
    keys = [key for key, value in texts.items() if _UNIT.fullmatch(_plain(key)) and len(value) in (1, count)]
    if keys:
        units = texts[_nearest(keys, sample_key)[0]]
        return units * (count // len(units))
    suffix = sample_key.rpartition("_")[2] if "_" in sample_key else ""
    return [suffix if uv_per(suffix) else None] * count


def _rate_hz(name: str, numbers: Mapping[str, Matrix], sample_key: str) -> float | None:
    small = [key for key, value in numbers.items() if value.shape[0] == 1 and value.shape[1] <= MAX_CHANNELS]
    keys = _nearest([key for key in small if _RATE.fullmatch(_plain(key))], sample_key)
    # "freq" and "rate" may be something else, and count only where nothing plainer is there.
    keys = [key for key in keys if _plain(key) not in ("freq", "frequency", "rate")] or [
        key for key in keys if len(set(numbers[key][:, :].ravel().tolist())) == 1
    ]
    rates = {float(rate) for key in keys for rate in numbers[key][:, :].ravel()}
    if len(rates) > 1:
        raise InputError(
            f"{name}: {listed(keys)} states several rates: {listed(sorted(rates))} Hz. Save one rate."
        )
    return rates.pop() if rates else None


def _times(numbers: Mapping[str, Matrix], count: int, sample_keys: Sequence[str]) -> Times | None:
    keys = [
        k
        for k, v in numbers.items()
        if v.shape == (1, count) and is_time_name(re.sub(r"\{\d+\}", "", _leaf(k)))
    ]
    cell = re.findall(r"\{\d+\}", sample_keys[0])
    keys = _nearest(
        [k for k in keys if re.findall(r"\{\d+\}", k) == cell and k not in sample_keys], sample_keys[0]
    )
    return Times(numbers[keys[0]][:, :][0].astype(float), seconds_per_unit(_leaf(keys[0]))) if keys else None
