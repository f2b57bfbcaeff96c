"""Bringing one patient's recordings to the same channels and rate."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from phasestim.errors import InputError, warn
from phasestim.recording._model import Recording
from phasestim.recording.names import name_key
from phasestim.support.words import listed


def align_recordings(recordings: Iterable[Recording]) -> list[Recording]:
    """Return the recordings on the channels that are usable in all of them, at the lowest of their rates.

    Names and order are those of the first. An average montage is taken again over the common channels.
    """
    given = list(recordings)
    if not given:
        raise InputError("No recording was given. Name at least one.")
    for recording in given:
        if recording._signals.all_dead:
            raise InputError(f"{recording.name}: every channel is flat or saturated. Leave this file out.")
        if recording.montage != given[0].montage:
            raise InputError(
                f"{given[0].name} has the {given[0].montage} montage, but {recording.name} has the "
                f"{recording.montage} one. Give all recordings the same montage."
            )
    common = _common(given, [recording.channels for recording in given])
    dropped = {
        name_key(name): (name, lacking.name)
        for lacking in given
        for keys in [set(map(name_key, lacking.channels))]
        for recording in given
        for name in recording.channels
        if name_key(name) not in keys
    }
    if dropped:
        reasons = (f"{name} (not usable in {file})" for name, file in dropped.values())
        warn(f"Only channels that every recording has are used. Left out: {listed(reasons, 32)}.")
    rate_hz = min(recording.sampling_rate_hz for recording in given)
    rates = sorted({f"{recording.sampling_rate_hz:g}" for recording in given}, key=float)
    if len(rates) > 1:
        warn(f"The recordings have rates of {listed(rates)} Hz. All are resampled to {rate_hz:g} Hz.")
    if given[0].montage == "average":
        reference = _common(given, [recording.reference_channels or () for recording in given])
        given = [recording.with_montage("average", reference) for recording in given]
    return [_renamed(recording.pick(common), common).resampled(rate_hz) for recording in given]


def _common(recordings: Sequence[Recording], names: Sequence[Sequence[str]]) -> list[str]:
    common = list(names[0])
    for recording, own in zip(recordings, names, strict=True):
        keys = set(map(name_key, own))
        if keys.isdisjoint(map(name_key, common)):
            raise InputError(
                f"{recording.name} has no usable channel in common with the recordings before it, from "
                f"{recordings[0].name} on: it has {listed(own)}, and they have {listed(common)}. "
                "Check that all are from one patient."
            )
        common = [name for name in common if name_key(name) in keys]
    return common


def _renamed(recording: Recording, names: Sequence[str]) -> Recording:
    """Take on other spellings of the same channels, which later views then keep."""
    if tuple(names) == recording.channels:
        return recording
    derivations = tuple(replace(d, name=name) for d, name in zip(recording._derivations, names, strict=True))
    return replace(recording, _derivations=derivations)
