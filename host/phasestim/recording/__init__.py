"""Files and seizure marks in, `Recording` out."""

from phasestim.recording._align import align_recordings
from phasestim.recording._bids import bids_subjects, passed_over
from phasestim.recording._edf_write import write_edf
from phasestim.recording._info import RecordingInfo, describe_recording
from phasestim.recording._memory import from_array, from_source
from phasestim.recording._model import Gap, Recording
from phasestim.recording._read import read_recording
from phasestim.recording.seizures import Seizure
from phasestim.recording.source import Mark

__all__ = [
    "Gap",
    "Mark",
    "Recording",
    "RecordingInfo",
    "Seizure",
    "align_recordings",
    "bids_subjects",
    "describe_recording",
    "from_array",
    "from_source",
    "passed_over",
    "read_recording",
    "write_edf",
]
