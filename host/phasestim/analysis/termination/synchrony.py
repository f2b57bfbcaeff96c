"""Network synchrony through each seizure, and the phase locking at its end."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from phasestim.analysis.periods import Episode, Recordings, Skipped, Unusable, analyze_each, open_recordings
from phasestim.analysis.termination.curve import SecondGrid
from phasestim.analysis.termination.seizure import Termination
from phasestim.analysis.termination.settings import SynchronySettings
from phasestim.analysis.termination.study import TerminationStudy, study_terminations
from phasestim.analysis.termination.window import at_analysis_rate, name_order
from phasestim.recording import align_recordings
from phasestim.support.progress import Progress, no_progress

__all__ = ["ImfExample", "SeizureSynchrony", "SynchronyAnalysis", "SynchronySettings", "analyze_synchrony"]

_LONGEST_CURVE_S = 6 * 3600
_FEWEST_SECONDS = 2


@dataclass(frozen=True, eq=False)
class ImfExample:
    """One second of one channel, decomposed. The arrays are (IMF, sample), the fastest IMF first."""

    channel: str
    times_s: np.ndarray
    imfs_uv: np.ndarray
    frequencies_hz: np.ndarray


@dataclass(frozen=True, eq=False)
class SeizureSynchrony:
    """The synchrony curve through one seizure, or through a whole recording if `onset_s` is None.

    Lower means more synchrony. Arrays have a row for each second, centred on `times_s`, and are NaN in
    gaps. `curve` is `eigenvalue` scaled to 0..1 and then smoothed. `stages` holds the mean eigenvalue
    "before" onset, in the "onset" and "end" windows of the seizure, and "after" it. `termination` is the
    seizure's place in `SynchronyAnalysis.study.seizures`.
    """

    recording: str
    onset_s: float | None
    offset_s: float | None
    termination: int | None
    channels: tuple[str, ...]
    mains_hz: int | None
    imf_count: int
    minimum_s: float
    maximum_s: float
    stages: dict[str, float]
    notes: tuple[str, ...]
    times_s: np.ndarray
    eigenvalue: np.ndarray
    curve: np.ndarray
    imf_hz: np.ndarray = field(repr=False)
    m_plv: np.ndarray = field(repr=False)
    example: ImfExample = field(repr=False)


@dataclass(frozen=True)
class SynchronyAnalysis:
    """The curves, and the `study` of the seizures' ends, which is None where no seizure is marked."""

    format: int
    settings: SynchronySettings
    study: TerminationStudy | None
    seizures: tuple[SeizureSynchrony, ...]
    skipped: tuple[Skipped, ...]

    def termination_of(self, seizure: SeizureSynchrony) -> Termination | None:
        """Return the analysis of a seizure's end, if it has one."""
        if self.study is None or seizure.termination is None:
            return None
        return self.study.seizures[seizure.termination]


def analyze_synchrony(
    recordings: Recordings, settings: SynchronySettings | None = None, *, progress: Progress = no_progress
) -> SynchronyAnalysis:
    """Follow synchrony through each of one patient's seizures, and test the locking at their ends.

    Args:
        recordings: paths or `Recording`s. Only the channels that all of them have are used. If none has
            a seizure mark, each gives one curve over its whole length.
        settings: default `SynchronySettings()`.

    Raises:
        InputError: if a recording is out of range, or none holds anything to analyse.
    """
    chosen = settings or SynchronySettings()
    aligned = [at_analysis_rate(each) for each in align_recordings(open_recordings(recordings))]
    study = None
    if any(recording.seizures for recording in aligned):
        study = study_terminations(aligned, seed=chosen.seed, window_s=chosen.window_s, progress=progress)
    ends = enumerate(study.seizures if study else ())  # in the order in which `analyze_each` visits them

    def follow(episode: Episode) -> SeizureSynchrony:
        place, end = next(ends, (None, None))
        return follow_synchrony(episode, place, end, chosen, progress)

    # Beside marked recordings, an unmarked one has served the study as a baseline, and gets no curve.
    followed = [recording for recording in aligned if recording.seizures] or aligned
    return SynchronyAnalysis(1, chosen, study, *analyze_each(followed, follow))


def follow_synchrony(
    episode: Episode,
    place: int | None,
    end: Termination | None,
    settings: SynchronySettings,
    progress: Progress,
) -> SeizureSynchrony:
    """Return one curve of a recording at the analysis rate. `end`, if studied, is at `place` in its study."""
    grid = _grid(episode, settings)
    seconds = grid.measure(settings.lowest_share, settings.seed, progress)
    present = np.isfinite(seconds.eigenvalue)
    if present.sum() < _FEWEST_SECONDS:
        raise Unusable(f"fewer than {_FEWEST_SECONDS} whole seconds are free of gaps and flat channels")
    curve = _smoothed(_normalised(seconds.eigenvalue), settings.smoothing_s)
    notes = episode.end_notes
    if flat := sorted(set(episode.recording.channels) - set(grid.channels), key=name_order):
        notes.append(f"Left out of the curve as often flat: {', '.join(flat)}.")
    if not present.all():
        notes.append(f"The curve lacks {(~present).sum()} s, because of gaps or flat channels.")

    channels = tuple(sorted(grid.channels, key=name_order))
    sites = end.rhythms[0].sites if end and end.rhythms else ()
    channel = next(name for name in (*sites, *channels) if name in channels)
    distance_s = np.abs(grid.times_s - (episode.offset_s - settings.window_s / 2))
    second = int(np.where(present, distance_s, np.inf).argmin())
    imfs_uv, frequencies_hz = grid.imfs_of(second, channel, settings.seed)
    offsets_s = (np.arange(imfs_uv.shape[1]) - imfs_uv.shape[1] / 2) / episode.recording.sampling_rate_hz
    return SeizureSynchrony(
        recording=episode.recording.name,
        onset_s=episode.onset_s,
        offset_s=episode.offset_s if episode.end_marked else None,
        termination=place,
        channels=channels,
        mains_hz=grid.mains_hz,
        imf_count=grid.imf_count,
        minimum_s=float(grid.times_s[np.nanargmin(curve)]),
        maximum_s=float(grid.times_s[np.nanargmax(curve)]),
        stages=_stages(episode, grid.times_s[present], seconds.eigenvalue[present], settings.window_s),
        notes=tuple(notes),
        times_s=grid.times_s,
        eigenvalue=seconds.eigenvalue,
        curve=curve,
        imf_hz=seconds.imf_hz,
        m_plv=seconds.m_plv,
        example=ImfExample(channel, grid.times_s[second] + offsets_s, imfs_uv, frequencies_hz),
    )


def _grid(episode: Episode, settings: SynchronySettings) -> SecondGrid:
    """Lay seconds so that one ends with the seizure."""
    start_s = max(episode.earliest_s, (episode.onset_s or 0) - settings.before_s)
    stop_s = min(episode.latest_s, episode.offset_s + settings.after_s)
    if stop_s - start_s > _LONGEST_CURVE_S:
        raise Unusable(
            f"the curve would last {stop_s - start_s:.0f} s, and the limit is {_LONGEST_CURVE_S} s. "
            "Mark a shorter stretch with --seizure ONSET:OFFSET"
        )
    rate_hz, count = episode.recording.sampling_rate_hz, episode.recording.sample_count
    start, end, stop = (min(round(time_s * rate_hz), count) for time_s in (start_s, episode.offset_s, stop_s))
    start += (end - start) % round(rate_hz)
    return SecondGrid(episode.recording, start, max(0, stop - start) // round(rate_hz))


def _normalised(values: np.ndarray) -> np.ndarray:
    lowest = np.nanmin(values)
    return (values - lowest) / (np.nanmax(values) - lowest or 1)


def _smoothed(values: np.ndarray, width: int) -> np.ndarray:
    """Take a centred moving mean that reaches across no NaN."""
    smooth = values.copy()
    for (run,) in ndimage.find_objects(ndimage.label(np.isfinite(values))[0]):
        sums, counts = (
            ndimage.uniform_filter1d(part, width, mode="constant")
            for part in (values[run], np.ones(run.stop - run.start))
        )
        smooth[run] = sums / counts
    return smooth


def _stages(episode: Episode, times_s: np.ndarray, values: np.ndarray, window_s: int) -> dict[str, float]:
    onset_s = math.nan if episode.onset_s is None else episode.onset_s
    offset_s = episode.offset_s if episode.end_marked else math.nan
    reach_s = min(window_s, (episode.offset_s - onset_s) / 2)
    spans_s = {
        "before": (-math.inf, onset_s),
        "onset": (onset_s, onset_s + reach_s),
        "end": (offset_s - reach_s, offset_s),
        "after": (offset_s, math.inf),
    }
    parts = {stage: values[(start <= times_s) & (times_s < stop)] for stage, (start, stop) in spans_s.items()}
    return {stage: float(part.mean()) if len(part) else math.nan for stage, part in parts.items()}
