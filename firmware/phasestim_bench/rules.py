"""What the models do when a driver breaks a rule of the hardware."""

from phasestim_firmware import heap

NEVER_NS = 1 << 61


class RuleBroken(Exception):
    """A driver did something that the data sheet or MicroPython's rp2 port forbids."""


def require(condition: object, rule: str) -> None:
    if not condition:
        heap.set_locked(False)
        raise RuleBroken(rule)
