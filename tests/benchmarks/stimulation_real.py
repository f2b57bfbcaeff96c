"""The stimulation fit on real recordings: made-up marks on rest, and fits to different seizures.

python -m tests.benchmarks.stimulation_real [rest] [seizures]
"""

import sys
from itertools import combinations

from phasestim.analysis.termination.recurring.choice import choose_recurring
from phasestim.analysis.termination.recurring.result import Recurrence
from phasestim.analysis.termination.seizure import analyze_termination
from phasestim.recording import Seizure, read_recording
from tests.analysis.termination.signals import cut_with_marks, fits_agree
from tests.conftest import REAL_DATA

RECORDINGS = REAL_DATA / "recordings"


def read(pattern):
    return [read_recording(path) for path in sorted(RECORDINGS.glob(pattern))]


def fits_of(recordings):
    """Return a function that fits any of the recordings, each of which is decomposed once."""
    ends = [analyze_termination(each, each.seizures[0], 0, 10, (), True)[1] for each in recordings]

    def fit(places):
        usable = {place: ends[place] for place in places if ends[place]}
        return choose_recurring(usable) if usable else Recurrence("No end can be used.")

    return fit


def rest():
    dog = [each.with_seizures([Seizure(23, 38)]) for each in read("dog/rest*.edf")]
    groups = {
        "dog": combinations(dog, 3),
        "healthy": map(cut_with_marks, read("healthy/*.edf")),
        "headset": map(cut_with_marks, read("headset/*.edf")),
    }
    too_often = False
    for name, sets in groups.items():
        together, alone = [], []
        for recordings in sets:
            fit = fits_of(recordings)
            together.append(fit(range(3)).frequency_hz is not None)
            alone += [fit([place]).frequency_hz is not None for place in range(3)]
            if any([together[-1], *alone[-3:]]):
                print(f"  {recordings[0].name}: three marks {together[-1]}, each alone {alone[-3:]}")
        print(
            f"{name}: a proposal in {sum(together)} of {len(together)} sets of three marks, "
            f"and {sum(alone)} of {len(alone)} single marks",
            flush=True,
        )
        too_often |= 15 * sum(together) > len(together)
    return too_often


def seizures():
    failed = False
    for name in ("dog", "ecog76"):
        recordings = read(f"{name}/sz*.edf")
        fit, places = fits_of(recordings), range(len(recordings))
        whole = fit(places)
        print(f"{name}: {whole.reason or whole.frequency_hz} {whole.channels}", *whole.summary, sep="\n  ")
        fits = {part: fit(part) for size in places[1:] for part in combinations(places, size)}
        agree = [fits_agree(fits[a], fits[b]) for a, b in combinations(fits, 2) if not set(a) & set(b)]
        print(f"  {sum(agree)} of {len(agree)} pairs of fits to different seizures agree", flush=True)
        failed |= not all(agree)
    return failed


if __name__ == "__main__":
    parts = {"rest": rest, "seizures": seizures}
    sys.exit(max([int(parts[name]()) for name in sys.argv[1:] or parts]))
