"""Phase-locked bursts in the virtual patient.

A board answers once a hop, and a locked pulse cannot wait that long. So a twin of its core, on the host,
takes the same frames one at a time and gives the pulses. The board must then report the very same ones.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phasestim.core.host_core import HostCore
from phasestim.errors import BoardError
from phasestim.plan import Plan, encode_plan
from phasestim.simulation.stimuli import LonePulse, PulseTrain
from phasestim.simulation.virtual_patient import VirtualPatient
from phasestim.simulation.wiring import site_nodes
from phasestim_firmware.frontend.outputs import stimulated_sites

Frames = NDArray[np.int16]


class Locking:
    """For one run of a plan that has a tracker. The board is to be fed through `feed`."""

    def __init__(
        self, plan: Plan, patient: VirtualPatient, board: Callable[[Frames], NDArray[np.int32]]
    ) -> None:
        self._twin, self._patient, self._board = HostCore(encode_plan(plan)), patient, board
        self._outputs = stimulated_sites(plan.model_dump(mode="json", include={"stimulation", "trial"}))
        self.pulses_s: list[float] = []

    def feed(self, frames: Frames) -> NDArray[np.int32]:
        return self._checked(frames, self._twin.feed(frames))

    @property
    def is_running(self) -> bool:
        return self._twin.locked_frames > 0

    def run_burst(self, burst: PulseTrain, read_frame: Callable[[], Frames], most_frames: int) -> None:
        """Give the running burst's pulses, with the charge of `burst`, and go on to the end of a hop."""
        latest: dict[int, LonePulse] = {}
        while self.is_running and most_frames >= self._twin.hop_samples:
            frames = []
            for _ in range(self._twin.hop_samples):
                frames.append(read_frame())
                record = self._twin.feed(frames[-1])
                for after_us, sites in self._twin.next_pulses():
                    if nodes := self._nodes(sites, burst):
                        time_s = self._patient.time_s + after_us / 1e6
                        latest[sites] = LonePulse.of(
                            replace(burst, channels=nodes), time_s, latest.get(sites)
                        )
                        self._patient.apply(latest[sites])
                        self.pulses_s.append(time_s)
            self._checked(np.concatenate(frames), record)
            most_frames -= len(frames)

    def _nodes(self, sites: int, burst: PulseTrain) -> tuple[str, ...]:
        """Under these outputs. A control that stimulates elsewhere keeps time with the first."""
        names = [name.split("@")[0] for bit, name in enumerate(self._outputs) if sites >> bit & 1]
        nodes = site_nodes(self._patient.model.network, tuple(names)) if names else ()
        if set(nodes) <= set(burst.channels):
            return nodes
        return tuple(burst.channels) if sites & 1 else ()

    def _checked(self, frames: Frames, expected: NDArray[np.int32]) -> NDArray[np.int32]:
        records = self._board(frames)
        if not np.array_equal(records, expected):
            raise BoardError(
                f"At {self._patient.time_s:.1f} s the board and the host's core differ. Run `compare`."
            )
        return records
