"""Phase locking at the end of one seizure: its IMF, its sites and its frequency."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phasestim.analysis.termination.imfs import ImfLocking, WindowImfs, measure_imfs
from phasestim.analysis.termination.rhythm import Rhythm, find_rhythms
from phasestim.analysis.termination.seconds import ImfSeconds
from phasestim.analysis.termination.sites import KEPT_PERCENTILE, hubs
from phasestim.analysis.termination.window import (
    TerminationWindow,
    UnusableSeizure,
    name_order,
    read_termination,
)
from phasestim.recording import Recording, Seizure

MOST_LISTED_PAIRS = 120
_MOST_RHYTHMS = 4
_IMF_REACH = 2.0  # an IMF can carry a rhythm within this factor of its own frequency


@dataclass(frozen=True)
class Locking:
    """An IMF, its kept pairs and its sites.

    `pairs` lists the strongest 120 of `pair_count` as (a, b, PLV); a and b index `Termination.channels`.
    """

    imf: int
    frequency_hz: float
    sites: tuple[str, ...]
    pairs: tuple[tuple[int, int, float], ...]
    pair_count: int


@dataclass(frozen=True)
class LockedRhythm(Locking):
    """Locking that beats chance. `plv` and `baseline_plv` are means over the kept pairs."""

    plv: float
    baseline_plv: float | None
    always_there: bool
    zero_lag: bool
    interference: bool


@dataclass(frozen=True)
class Termination:
    """The end of one seizure. If it could not be analysed, `skipped` says why and the rest is empty.

    `rhythms` are those that beat chance, the most credible first. `published` is what the published
    rule picks, and `published_channel_hz` is its IMF's frequency on each of `channels`.
    """

    recording: str
    onset_s: float
    offset_s: float | None
    skipped: str | None = None
    window_start_s: float | None = None
    window_s: int = 0
    baseline_s: int = 0
    ends_with_recording: bool = False
    channels: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    mains_hz: tuple[float, ...] = ()
    imfs: tuple[ImfLocking, ...] = ()
    rhythms: tuple[LockedRhythm, ...] = ()
    published: Locking | None = None
    published_channel_hz: tuple[float, ...] = ()

    @property
    def label(self) -> str:
        return f"{self.recording} at {self.onset_s:g} s"


def published_imf(imfs: Iterable[tuple[int, float]]) -> int:
    """Return the IMF with the largest TM-PLV, from (IMF, TM-PLV) pairs."""
    return max(imfs, key=lambda imf: imf[1])[0]


@dataclass(frozen=True, eq=False)
class Ending:
    """The signal and measures behind a `Termination`, kept until the seizures have been compared.

    `rhythms` include those in an IMF that does not beat chance.
    """

    summary: Termination
    window: TerminationWindow
    end: ImfSeconds
    rest: ImfSeconds | None
    rhythms: tuple[LockedRhythm, ...]

    def rows(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.window.channels.index(name) for name in names])

    def nearest_imf(self, frequency_hz: float) -> int:
        """Return the index of the IMF that is nearest to a frequency."""
        imf_hz = np.maximum(self.end.hz.mean(axis=0), 1e-3)
        return int(np.abs(np.log(imf_hz / max(frequency_hz, 1e-3))).argmin())

    def named(self, rhythm: Rhythm, frequency_hz: float) -> LockedRhythm:
        """Describe a rhythm of the window's rows by the channels' names, at a better frequency."""
        moved = replace(rhythm, frequency_hz=frequency_hz)
        return _named(moved, self.nearest_imf(frequency_hz) + 1, _Names(self.window))


def analyze_termination(
    recording: Recording,
    seizure: Seizure,
    seed: int,
    window_s: float,
    at_rest: Sequence[Recording],
    brief_chance: bool = False,
) -> tuple[Termination, Ending | None]:
    """Analyse the last `window_s` of a seizure, reading only that and a baseline."""
    bare = Termination(recording.name, seizure.onset_s, seizure.offset_s)
    try:
        window = read_termination(recording, seizure, window_s, at_rest)
    except UnusableSeizure as why:
        return replace(bare, skipped=str(why)), None
    imfs = measure_imfs(window, seed, brief_chance)
    if not imfs.locking:
        return replace(bare, skipped="it has no IMF above 4 Hz"), None
    names = _Names(window)
    found = find_rhythms(window)

    def carried_by(among: Sequence[ImfLocking]) -> tuple[LockedRhythm, ...]:
        carried = [(rhythm, _carrying_imf(rhythm, among, imfs)) for rhythm in found]
        return tuple(_named(rhythm, imf, names) for rhythm, imf in carried if imf)

    published = _published(imfs, names)
    summary = replace(
        bare,
        window_start_s=window.start_s,
        window_s=round(window.duration_s),
        baseline_s=0 if window.baseline is None else round(window.baseline.shape[1] / window.rate_hz),
        ends_with_recording=window.start_s + window.duration_s > recording.duration_s - 0.1,
        channels=names.listed,
        left_out=tuple(sorted(window.left_out, key=name_order)),
        mains_hz=window.mains_hz,
        imfs=imfs.locking,
        rhythms=carried_by([imf for imf in imfs.locking if imf.significant])[:_MOST_RHYTHMS],
        published=published,
        published_channel_hz=tuple(imfs.channel_hz[published.imf][np.argsort(names.place)].tolist()),
    )
    return summary, Ending(summary, window, imfs.end, imfs.rest, carried_by(imfs.locking))


class _Names:
    """Turns a window's rows into channels listed by name."""

    def __init__(self, window: TerminationWindow) -> None:
        self.listed = tuple(sorted(window.channels, key=name_order))
        self.place = np.array([self.listed.index(name) for name in window.channels])

    def sites(self, rows: Sequence[int]) -> tuple[str, ...]:
        return tuple(self.listed[place] for place in sorted(self.place[list(rows)]))

    def pairs(self, pairs: np.ndarray, plv: np.ndarray) -> tuple[tuple[int, int, float], ...]:
        strongest = np.argsort(-plv, kind="stable")[:MOST_LISTED_PAIRS]
        places = np.sort(self.place[pairs[strongest]], axis=1).tolist()
        return tuple(
            sorted((a, b, value) for (a, b), value in zip(places, plv[strongest].tolist(), strict=True))
        )


def _carrying_imf(rhythm: Rhythm, among: Sequence[ImfLocking], imfs: WindowImfs) -> int | None:
    """Return the IMF, `among` those given, in which a rhythm's pairs exceed chance most."""
    excess = {
        imf.imf: imfs.pair_plv[imf.imf][tuple(rhythm.pairs.T)].mean() - imf.chance
        for imf in among
        if 1 / _IMF_REACH < imf.frequency_hz / rhythm.frequency_hz < _IMF_REACH
    }
    return max(excess, key=lambda imf: excess[imf], default=None)


def _named(rhythm: Rhythm, imf: int, names: _Names) -> LockedRhythm:
    return LockedRhythm(
        imf=imf,
        frequency_hz=rhythm.frequency_hz,
        sites=names.sites(rhythm.sites),
        pairs=names.pairs(rhythm.pairs, rhythm.pair_plv),
        pair_count=len(rhythm.pairs),
        plv=float(rhythm.pair_plv.mean()),
        baseline_plv=rhythm.baseline_plv,
        always_there=rhythm.always_there,
        zero_lag=rhythm.zero_lag,
        interference=rhythm.is_interference,
    )


def _published(imfs: WindowImfs, names: _Names) -> Locking:
    imf = published_imf((imf.imf, imf.tm_plv) for imf in imfs.locking)
    rows, columns = np.triu_indices(len(names.listed), 1)
    plv = imfs.pair_plv[imf][rows, columns]
    kept = plv > np.percentile(plv, KEPT_PERCENTILE)
    pairs = np.column_stack([rows[kept], columns[kept]])
    sites = hubs(pairs)
    frequency_hz = imfs.channel_hz[imf][list(sites) or slice(None)].mean()
    return Locking(imf, float(frequency_hz), names.sites(sites), names.pairs(pairs, plv[kept]), len(pairs))
