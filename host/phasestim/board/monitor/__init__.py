"""Watching a board as it runs, on live input or on a replay."""

from phasestim.board.monitor._session import LEFT_IN_WORDS, Monitored, monitor
from phasestim.board.monitor._tally import LinkHealth, Notice, Snapshot

__all__ = ["LEFT_IN_WORDS", "LinkHealth", "Monitored", "Notice", "Snapshot", "monitor"]
