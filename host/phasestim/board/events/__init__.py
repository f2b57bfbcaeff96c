"""A board's event log: reading it, and writing it as tables."""

from phasestim.board.events._model import BURST_KINDS, EventLog, LoggedEvent
from phasestim.board.events._reading import read_events
from phasestim.board.events._tables import read_csv, sidecar_of, write_bids_events, write_csv

__all__ = [
    "BURST_KINDS",
    "EventLog",
    "LoggedEvent",
    "read_csv",
    "read_events",
    "sidecar_of",
    "write_bids_events",
    "write_csv",
]
