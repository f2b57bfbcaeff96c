"""The signal at a virtual board's electrodes.

The file is one line of JSON, then frames of little-endian 32-bit nanovolts. The JSON has `format`,
`rate_hz`, `inputs` (the input, from 1, of each column) and `speed`. The signal repeats when it ends.
"""

import json
from array import array

FORMAT = 1
_INPUT_COUNT = 32


class Electrodes:
    """Plays a signal file, or gives 0 V if there is none."""

    def __init__(self, path: str) -> None:
        self.off = 0
        """One bit for each input whose electrode is off."""
        self.reference_off = False
        self.speed = 1
        self._voltages_nv = [0] * _INPUT_COUNT
        self._frame_count = 0
        self._path = path
        try:
            with open(path, "rb") as file:
                line = file.readline()
                size = file.seek(0, 2)
        except OSError:
            return
        try:
            header = json.loads(line)
            known = header["format"] == FORMAT
            self.speed, self._rate_hz, self._inputs = header["speed"], header["rate_hz"], header["inputs"]
        except (KeyError, TypeError, ValueError):
            known = False
        if not known:
            raise OSError("the signal file is damaged. Make it again with `phasestim hardware connect`")
        self._start = len(line)
        self._frame_count = (size - len(line)) // (4 * len(self._inputs))
        self._block = array("i", [0] * (self._rate_hz * len(self._inputs)))
        self._second = -1

    def sample_nv(self, index: int, rate_hz: int) -> "list[int]":
        """Every input's voltage at `index / rate_hz` seconds."""
        if self._frame_count:
            second, frame = divmod(index * self._rate_hz // rate_hz % self._frame_count, self._rate_hz)
            if second != self._second:
                self._load(second)
            at = frame * len(self._inputs)
            for column, number in enumerate(self._inputs):
                self._voltages_nv[number - 1] = self._block[at + column]
        return self._voltages_nv

    def _load(self, second: int) -> None:
        with open(self._path, "rb") as file:
            file.seek(self._start + 4 * second * len(self._block))
            file.readinto(self._block)
        self._second = second
