"""`read_recording`: the one way in for every format."""

import math
import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from phasestim.errors import InputError, warn
from phasestim.recording import _bids
from phasestim.recording._assemble import assemble
from phasestim.recording._formats.choose import main_file, open_contents
from phasestim.recording._formats.grid import Grid, grid_contents
from phasestim.recording._formats.mne_raw import raw_contents
from phasestim.recording._formats.stored import read_channels
from phasestim.recording._marks.find import warn_of_joins, with_found_seizures, with_given_seizures
from phasestim.recording._marks.labels import Labels
from phasestim.recording._memory import as_matrix
from phasestim.recording._model import Recording
from phasestim.recording._units import check_unit
from phasestim.recording.names import name_key
from phasestim.recording.seizures import SeizureLike
from phasestim.recording.source import Contents, check_rate
from phasestim.support.files import PathLike
from phasestim.support.text import decode


def read_recording(
    source: Any,
    *,
    channels: Sequence[str] | None = None,
    seizures: Iterable[SeizureLike | str] | None = None,
    events: PathLike | None = None,
    sampling_rate_hz: float | None = None,
    unit: str | None = None,
    montage: str | None = None,
    seizure_labels: Sequence[str] = (),
    seizure_end_labels: Sequence[str] = (),
    variable: str | None = None,
    pairs: Sequence[str] | None = None,
) -> Recording:
    """Open a recording with its seizure marks. Samples stay on disk until they are asked for.

    Args:
        source: A path, an MNE `Raw`, an array with time along its longer axis, or a `Recording`.
        channels: Use only these, in this order, even ones that would be left out.
        seizures: (onset_s, offset_s) pairs, or texts such as "23:59:30-00:01:10". They replace all marks.
        events: A file of marks. By default a BIDS events.tsv is used, or else the recording's annotations.
        sampling_rate_hz: The rate, if the source states none.
        unit: "V", "mV", "uV" or "nV", if the source states none.
        montage: "as-recorded", "bipolar" or "average".
        seizure_labels: Further labels that mean a seizure or its onset.
        seizure_end_labels: Further labels that mean a seizure's end.
        variable: The array or stream to read from a file that has several.
        pairs: The channels of a bipolar montage, such as "G1-G9", in place of those that the names suggest.

    Raises:
        InputError: The source cannot be read, or a mark lies outside it.
    """
    check_unit(unit)
    if sampling_rate_hz is not None:
        check_rate("--fs", sampling_rate_hz)
    if seizures is not None and events is not None:
        raise InputError("--seizure and --events both replace the recording's marks. Give only one of them.")
    wanted = None if channels is None else _texts(channels)
    if pairs is not None:
        if channels is not None or montage not in (None, "bipolar"):
            raise InputError(
                "--pairs names the channels of a bipolar montage. Give no --channels or other --montage."
            )
        wanted, montage = _texts(pairs), "bipolar"
        if single := [pair for pair in wanted if "-" not in name_key(pair)]:
            raise InputError(f"--pairs: {single[0]!r} is not two contacts. Write them as in LA1-LA2,LA2-LA3.")
    labels = Labels(_texts(seizure_labels), _texts(seizure_end_labels))
    if isinstance(source, Recording):
        montage = montage or source.montage
        recording = source.with_montage(montage) if wanted is None else source.derived(montage, wanted)
        if seizures is None and events is None and labels == Labels():
            return recording
    else:
        name, path, contents = _open(source, sampling_rate_hz, variable)
        recording = replace(assemble(name, contents, wanted, montage or "as-recorded", unit), path=path)
        warn_of_joins(name, contents.marks)
        _warn_of_other_rate(recording, sampling_rate_hz)
    if seizures is not None:
        return with_given_seizures(recording, seizures)
    return with_found_seizures(recording, None if events is None else Path(events), labels)


def _texts(given: Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def _open(source: Any, rate_hz: float | None, variable: str | None) -> tuple[str, Path | None, Contents]:
    if isinstance(source, str | os.PathLike):
        path = main_file(Path(source))
        stated = _bids.stated_beside(path)
        contents = open_contents(path, rate_hz or stated.rate_hz, variable)
        rates_hz = [channel.rate_hz for channel in contents.channels]
        if stated.rate_hz and not any(math.isclose(stated.rate_hz, own, rel_tol=1e-3) for own in rates_hz):
            warn(
                f"{path.name}: its sidecar says {stated.rate_hz:g} Hz, but it is read at {rates_hz[0]:g} Hz."
            )
        files = contents.data_files or [file for file in [path] if file.is_file()]
        channels = _bids.described_beside(path, contents.channels)
        mains_hz = stated.mains_hz or contents.mains_hz
        # A name that is not UTF-8 could not be written to a plan.
        name = decode(os.fsencode(Path(os.path.abspath(path)).name))
        return name, path, replace(contents, channels=channels, data_files=files, mains_hz=mains_hz)
    if "mne" in sys.modules and isinstance(source, sys.modules["mne"].io.BaseRaw):
        return "Raw", None, raw_contents("Raw", source)
    if not isinstance(source, np.ndarray | list | tuple):
        raise InputError(f"A recording must be a path, an MNE Raw or an array, not {type(source).__name__}.")
    samples = as_matrix("array", source)
    time_axis = int(samples.shape[1] >= samples.shape[0])
    count, width = samples.shape[time_axis], samples.shape[1 - time_axis]
    grid = Grid("array", partial(read_channels, samples, time_axis), count, [""] * width, [None] * width)
    return "array", None, grid_contents("array", grid, rate_hz)


def _warn_of_other_rate(recording: Recording, rate_hz: float | None) -> None:
    if rate_hz and not math.isclose(rate_hz, recording.sampling_rate_hz, rel_tol=1e-5):
        warn(
            f"{recording.name}: --fs {rate_hz:g} is not used, because the file gives its own rate: "
            f"{recording.sampling_rate_hz:g} Hz."
        )
