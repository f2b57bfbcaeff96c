"""The stored channels that all views of one recording share."""

import difflib
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from phasestim.errors import InputError
from phasestim.recording import intervals
from phasestim.recording.names import name_key
from phasestim.recording.source import Mark, Samples, Source, StartTime, block_length
from phasestim.support.words import listed


@dataclass(frozen=True)
class Derivation:
    """A channel: one stored row, less the mean of some others."""

    name: str
    row: int
    minus: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Signals:
    """A source with names and a scale for each row."""

    source: Source
    names: tuple[str, ...]
    uv_per_unit: Samples
    nan_spans: Mapping[int, intervals.Spans] = field(default_factory=dict)
    empty_rows: frozenset[int] = frozenset()
    format: str = "array"
    files: Sequence[Path] = ()
    start: StartTime | None = None
    marks: Sequence[Mark] = ()
    stated_mains_hz: int | None = None
    cropped_s: float = 0.0
    all_dead: bool = False  # Every channel is flat or saturated: fit to replay, but not to learn from.

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name_key(name): row for row, name in enumerate(self.names) if row not in self.empty_rows}

    def gaps_in(self, rows: Iterable[int]) -> intervals.Spans:
        return intervals.union([self.source.gaps, *(self.nan_spans.get(row, ()) for row in rows)])

    def read_rows(self, rows: Sequence[int], start: int, stop: int) -> Samples:
        samples = self.source.read(rows, start, stop)
        scale = self.uv_per_unit[list(rows), None]
        if np.any(scale != 1):
            samples *= scale
        return samples

    def read(self, derivations: Sequence[Derivation], start: int, stop: int) -> Samples:
        """Return derived channels in microvolts, decoding only the rows that they need."""
        references: dict[tuple[int, ...], list[int]] = {}
        for position, derivation in enumerate(derivations):
            if derivation.minus:
                references.setdefault(derivation.minus, []).append(position)
        rows = [derivation.row for derivation in derivations]
        needed = list(dict.fromkeys([*rows, *(row for minus in references for row in minus)]))
        length = block_length(len(needed))
        if not references and 0 < stop - start <= length:
            return self.read_rows(rows, start, stop)
        place = {row: position for position, row in enumerate(needed)}
        result = np.empty((len(rows), stop - start))
        for first, last in intervals.blocks([(start, stop)], length):
            stored, block = self.read_rows(needed, first, last), result[:, first - start : last - start]
            block[:] = stored[[place[row] for row in rows]]
            with np.errstate(invalid="ignore"):  # Infinite samples lie in gaps.
                for minus, positions in references.items():
                    # Row by row, since NumPy's order of summing changes with the block's shape.
                    block[positions] -= sum(stored[place[row]] for row in minus) / len(minus)
        return result

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for file in self.files:
            with file.open("rb") as stored:
                while block := stored.read(2**20):
                    digest.update(block)
        if not self.files:
            rows = list(self.row_of.values())
            digest.update(repr((self.names, self.source.rate_hz, self.source.gaps.tolist())).encode())
            stretches = intervals.complement(self.source.gaps, self.source.count)
            for start, stop in intervals.blocks(stretches, block_length(len(rows))):
                digest.update(self.read_rows(rows, start, stop).T.astype("<f8").tobytes())
        return digest.hexdigest()

    def missing_error(self, name: str, missing: Sequence[str], available: Sequence[str]) -> InputError:
        """Explain why some channels cannot be picked."""
        empty = {name_key(self.names[row]) for row in self.empty_rows}
        if all(name_key(channel) in empty for channel in missing):
            return InputError(f"{name}: there are no samples in channel {listed(missing)}.")
        spelling = {name_key(channel): channel for channel in available}
        close = difflib.get_close_matches(name_key(missing[0]), spelling, 1, 0.75)
        hint = f" Did you mean {spelling[close[0]]}?" if close and len(missing) == 1 else ""
        return InputError(
            f"{name}: there is no channel {listed(missing, 32)}. It has {listed(available, 32)}.{hint}"
        )
