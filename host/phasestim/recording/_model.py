"""The `Recording`: a lazy view of samples, with its channels, seizures and gaps."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording._resample import Resampler
from phasestim.recording._signals import Derivation, Signals
from phasestim.recording.montage import bipolar_pairs, is_bipolar_already
from phasestim.recording.names import bare_name, name_key
from phasestim.recording.seizures import Seizure, SeizureLike, checked_seizures
from phasestim.recording.source import Mark, Samples, check_rate
from phasestim.support.words import listed

Montage = Literal["as-recorded", "bipolar", "average"]


@dataclass(frozen=True)
class Gap:
    """A stretch without samples, in seconds from the recording's start."""

    start_s: float
    end_s: float


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples in microvolts on the true time axis, read only when asked for.

    Make one with `read_recording`, `from_array` or `from_source`. `pick`, `with_montage` and `resampled`
    return views of the same stored samples, so they cost nothing and never filter twice.
    """

    name: str
    path: Path | None
    sampling_rate_hz: float
    _signals: Signals = field(repr=False)
    _contacts: tuple[int, ...] = field(repr=False)  # The rows from which a montage is made.
    _derivations: tuple[Derivation, ...] = field(repr=False)
    seizures: tuple[Seizure, ...] = ()
    montage: Montage = "as-recorded"
    excluded: Mapping[str, str] = field(default_factory=dict)
    """Channels that were left out, each with the reason."""
    seizure_source: str | None = None
    """Where the seizure marks came from."""
    unclear_marks: tuple[Mark, ...] = ()
    """Marks that mention a seizure but were not taken as one."""
    marks: tuple[Mark, ...] = field(default=(), repr=False)
    """Every mark that was read, whether or not it concerns a seizure."""

    @cached_property
    def channels(self) -> tuple[str, ...]:
        return tuple(derivation.name for derivation in self._derivations)

    @property
    def reference_channels(self) -> tuple[str, ...] | None:
        """The channels whose mean is subtracted in the average montage, and otherwise None."""
        return (
            tuple(self._signals.names[row] for row in self._contacts) if self.montage == "average" else None
        )

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """The two contacts of each channel that the bipolar montage makes."""
        names = self._signals.names
        paired = self._derivations if self.montage == "bipolar" else ()
        return tuple((names[d.row], names[d.minus[0]]) for d in paired if d.minus)

    @property
    def sample_count(self) -> int:
        return self._resampler.count if self._resampler else self._signals.source.count

    @property
    def duration_s(self) -> float:
        return self.sample_count / self.sampling_rate_hz

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        """Where any of these channels lacks samples."""
        return tuple(Gap(*span) for span in (self._gap_spans / self.sampling_rate_hz).tolist())

    def stretches(self) -> list[tuple[int, int]]:
        """Return the gap-free (start, stop) sample ranges."""
        return [(a, b) for a, b in intervals.complement(self._gap_spans, self.sample_count).tolist()]

    def read(self, start: int = 0, stop: int | None = None) -> Samples:
        """Return a new (channel, sample) array in microvolts, NaN in gaps, cut short at the end."""
        if start < 0 or (stop is not None and stop < start):
            raise InputError(f"{self.name}: cannot read samples {start} to {stop}; they count up from 0.")
        stop = self.sample_count if stop is None else min(int(stop), self.sample_count)
        start = min(int(start), stop)
        read_stored = partial(self._signals.read, self._derivations)
        if self._resampler:
            return self._resampler.read(read_stored, len(self.channels), start, stop)
        samples = read_stored(start, stop)
        for first, last in intervals.within(self._gap_spans, start, stop):
            samples[:, first - start : last - start] = np.nan
        return samples

    def read_seconds(self, start_s: float, end_s: float) -> Samples:
        """Return `read` between the samples nearest to two times."""
        return self.read(round(start_s * self.sampling_rate_hz), round(end_s * self.sampling_rate_hz))

    def pick(self, names: Iterable[str]) -> "Recording":
        """Return these channels in this order, even ones that were left out.

        Letter case, spaces, leading zeros, an "EEG " prefix and a "-Ref" suffix do not matter.
        """
        derivations = self._derive([names] if isinstance(names, str) else list(names), self.montage)
        picked = {derivation.name for derivation in derivations}
        return replace(
            self,
            _derivations=derivations,
            _contacts=tuple(d.row for d in derivations) if self.montage == "as-recorded" else self._contacts,
            excluded={name: reason for name, reason in self.excluded.items() if name not in picked},
        )

    def resampled(self, rate_hz: float) -> "Recording":
        """Return the recording at another rate, anti-aliased and without delay."""
        check_rate(self.name, rate_hz)
        return self if rate_hz == self.sampling_rate_hz else replace(self, sampling_rate_hz=float(rate_hz))

    def with_montage(self, montage: str, reference_channels: Iterable[str] | None = None) -> "Recording":
        """Return the recorded channels in a montage, which replaces any earlier one.

        "average" subtracts the mean of `reference_channels`, or of all channels, and holds those channels.
        """
        reference = list(reference_channels or ())
        if montage not in get_args(Montage):
            raise InputError(f"The montage must be one of {listed(get_args(Montage))}, not {montage!r}.")
        if montage == self.montage and not reference:
            return self
        names, contacts = self._signals.names, self._contacts
        derivations = tuple(Derivation(names[row], row) for row in contacts)
        recorded = [names[row] for row in contacts]
        if montage == "average":
            if reference:
                contacts = tuple(d.row for d in self._derive(reference, "as-recorded"))
            if len(contacts) < 2:
                raise InputError(f"{self.name}: the average montage needs at least 2 channels.")
            derivations = tuple(Derivation(names[row], row, contacts) for row in contacts)
        elif montage == "bipolar" and not is_bipolar_already(recorded):
            pairs = bipolar_pairs(recorded, among=names)
            derivations = tuple(self._pair(contacts[a], contacts[b]) for a, b in pairs)
            if not derivations:
                raise InputError(
                    f"{self.name}: the bipolar montage needs neighbouring contacts, such as LA1 and LA2 or "
                    f"F3 and C3, and there are none among {listed(recorded)}. "
                    "Give --pairs, or use --montage average."
                )
        return replace(self, montage=montage, _contacts=contacts, _derivations=derivations)  # type: ignore[arg-type]

    def derived(
        self, montage: str, channels: Iterable[str], reference_channels: Iterable[str] | None = None
    ) -> "Recording":
        """Return these channels of a montage. Bipolar ones, such as "G1-G9", need not be neighbours."""
        if montage == "bipolar" != self.montage and not is_bipolar_already(self.channels):
            return replace(self, montage="bipolar", _derivations=()).pick(channels)
        return self.with_montage(montage, reference_channels).pick(channels)

    def with_seizures(self, seizures: Iterable[SeizureLike]) -> "Recording":
        """Return the recording with these marks, each a `Seizure` or (onset_s, offset_s), instead."""
        checked = checked_seizures(self.name, seizures, self.duration_s, self.sampling_rate_hz)
        return replace(self, seizures=checked, seizure_source=None, unclear_marks=())

    def content_hash(self) -> str:
        """Return the SHA-256 of the file with the samples, or of an array. All views of it share one hash."""
        return self._signals.sha256

    def mains_hz(self) -> int | None:
        """Return 50 or 60 if that mains frequency stands out of the spectrum or a sidecar states it."""
        from phasestim.recording._quality import find_mains_hz

        return find_mains_hz(self._signals, self._contacts) or self._signals.stated_mains_hz

    @cached_property
    def _stored_gaps(self) -> intervals.Spans:
        return self._signals.gaps_in({row for d in self._derivations for row in (d.row, *d.minus)})

    @cached_property
    def _resampler(self) -> Resampler | None:
        source = self._signals.source
        if math.isclose(source.rate_hz, self.sampling_rate_hz, rel_tol=1e-12):
            return None
        return Resampler(source.count, self._stored_gaps, source.rate_hz / self.sampling_rate_hz)

    @property
    def _gap_spans(self) -> intervals.Spans:
        return self._resampler.gaps if self._resampler else self._stored_gaps

    def _pair(self, row: int, minus_row: int) -> Derivation:
        names = self._signals.names
        return Derivation(f"{bare_name(names[row])}-{bare_name(names[minus_row])}", row, (minus_row,))

    def _derive(self, names: Sequence[str], montage: Montage) -> tuple[Derivation, ...]:
        if not names:
            raise InputError(f"{self.name}: no channel was asked for. Name at least one.")
        held = {name_key(d.name): d for d in self._derivations} if montage == self.montage else {}
        found = [held.get(name_key(name)) or self._find(name, montage) for name in names]
        if missing := [name for name, derivation in zip(names, found, strict=True) if derivation is None]:
            available = self.channels or [self._signals.names[row] for row in self._contacts]
            raise self._signals.missing_error(self.name, missing, available)
        derivations = tuple(derivation for derivation in found if derivation)
        if len(set(derivations)) < len(derivations):
            twice = next(d.name for d in derivations if derivations.count(d) > 1)
            raise InputError(f"{self.name}: channel {twice} is asked for twice. Name each channel once.")
        return derivations

    def _find(self, name: str, montage: Montage) -> Derivation | None:
        row_of = self._signals.row_of
        row = row_of.get(name_key(name))
        if row is not None and (montage != "bipolar" or "-" in name_key(name)):
            return Derivation(self._signals.names[row], row, self._contacts if montage == "average" else ())
        if montage == "bipolar":
            for cut in (position for position, character in enumerate(name) if character == "-"):
                first, second = row_of.get(name_key(name[:cut])), row_of.get(name_key(name[cut + 1 :]))
                if first is not None and second is not None and first != second:
                    return self._pair(first, second)
        return None
