"""What the firmware needs from a board. An adapter subclasses these and calls `main.run`.

Methods marked "sample path" must not allocate: they are also run under a locked heap.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TICKS_MASK = 0x3FFFFFFF
FIRST_WRAP_MS = 1000
"""The boards on the host start their ticks this long before a wrap, so that every run rehearses one."""
SLOT_BYTES = 32768
PAGE_BYTES = 4096

FAULT_LEAD_OFF = 1
FAULT_STALLED = 2
FAULT_FRAMING = 3

ALL_SITES = 0x3FFFFFFF
SHAM = 0


def elapsed_ms(now_ms: int, then_ms: int) -> int:
    """The time between two readings of `Board.ticks_ms`, across a wrap."""
    return (now_ms - then_ms) & TICKS_MASK


class FrontEnd:
    """Live input that is running."""

    overruns = 0
    clipped = 0
    lead_off = 0
    """One bit per input."""
    is_modelled = False
    """Whether its time passes as it is read, so that more frames may follow a short read at once."""
    delay_us = 0
    """From a frame's instant at the electrodes until `read_into` can give it."""

    def read_into(self, buffer: bytearray, max_frames: int) -> int:
        """Copy out waiting frames, never past a gap, and return how many. Sample path.

        Frames are interleaved little-endian int16, in the plan's channel order and scale.
        """
        raise NotImplementedError

    def take_gap(self) -> int:
        """Frames lost just before those that `read_into` gives next, reported once. Sample path."""
        raise NotImplementedError

    def fault(self) -> int:
        """What is wrong now: 0 or one of the `FAULT_*` values. Sample path."""
        return 0

    def stop(self) -> None:
        """Stop sampling; harmless if already stopped."""
        raise NotImplementedError


class Trigger:
    """Trigger outputs, one per site, and the pins that go with them. All methods are on the sample path.

    `sites` has a bit for each of the plan's sites, in its order. With `SHAM`, a pulse is timed and blanked
    like any other, and no trigger moves.

    Times are on the sample clock: a frame's number, and microseconds after it. Frames count from 0, lost
    ones too, modulo 2**30. A frame's time is when its signal was at the electrodes, so the converter's
    delay is already allowed for.
    """

    began_frame = -1
    """With `began_us`, when the first pulse of the latest burst or train is or was due at the pins."""
    began_us = 0
    in_train = False
    """Whether `pulse_at` takes pulses. Clear it to end a train and let those that were given run."""

    def fire(self, period_us: int, width_us: int, pulses: int, sites: int = ALL_SITES) -> bool:
        """Start a hardware-timed burst and return at once; False if `busy` or `inhibited`."""
        raise NotImplementedError

    def start_train(self) -> bool:
        """Begin a burst whose pulses come from `pulse_at`; False if `busy` or `inhibited`."""
        raise NotImplementedError

    def pulse_at(self, frame: int, after_us: int, width_us: int, sites: int = ALL_SITES) -> bool:
        """Add a hardware-timed pulse to the train. Give pulses in order, up to four and 1 s ahead.

        One that would overlap the pulse before follows it. False, and no pulse, if its time has passed,
        it is too far ahead, or the train was ended by `off`, `fire` or the inhibit input.
        """
        raise NotImplementedError

    def busy(self) -> bool:
        """Whether a pulse is running or still to come."""
        raise NotImplementedError

    def pulses_sent(self) -> int:
        """How many pulses of the latest burst or train left the pins: exact unless `busy`, 0 for a sham."""
        raise NotImplementedError

    def off(self) -> None:
        """End any burst or train now; `fire` works again afterwards."""
        raise NotImplementedError

    def set_armed(self, armed: bool) -> None:
        """Drive the armed indicator."""

    def inhibited(self) -> bool:
        """Whether the inhibit input has stopped the outputs, which it does by itself.

        While armed this stays True, however briefly the input opened. Otherwise it clears once it has been
        reported and the input is closed again.
        """
        return False


class Board:
    """Link, storage, clock and watchdog, and optionally live input and trigger outputs."""

    name = "board"
    virtual = False
    request_bytes = 496
    """The largest request payload. Without flow control, it and 16 bytes must fit the link's input buffer."""
    reply_bytes = 4096
    """The largest reply payload; at least the largest window record and 16 bytes."""
    log_room_bytes = 2 * 1024 * 1024
    """How much storage the event log and the snippets may fill."""

    def read_into(self, buffer: bytearray) -> int:
        """Copy bytes that have arrived to the buffer's start, without waiting. Sample path."""
        raise NotImplementedError

    def write(self, buffer: bytearray, count: int) -> None:
        """Send the first `count` bytes; they may be dropped if no host reads. Sample path."""
        raise NotImplementedError

    def wait(self, timeout_ms: int) -> None:
        """Idle until a byte arrives on the link or the time is up. Sample path."""
        raise NotImplementedError

    def read_slot(self, slot: int, offset: int, buffer: "Any") -> int:
        """Fill the buffer from a storage slot and return how many bytes there were.

        A slot never written gives 0 bytes, or only 0x00 or only 0xFF. Stale bytes may follow the
        ones last written.
        """
        raise NotImplementedError

    def write_slot(self, slot: int, data: "Any") -> None:
        """Replace a slot's content durably, or raise OSError. A power cut may tear this slot only."""
        raise NotImplementedError

    def append_slot(self, slot: int, offset: int, data: "Any", count: int) -> None:
        """Write `count` bytes over 0xFF bytes in a slot of `PAGE_BYTES`, with no erase, or raise OSError."""
        raise NotImplementedError

    def ticks_ms(self) -> int:
        """Milliseconds, modulo `TICKS_MASK + 1`. Sample path."""
        raise NotImplementedError

    def ticks_us(self) -> int:
        """Microseconds, modulo `TICKS_MASK + 1`. Sample path."""
        raise NotImplementedError

    def feed_watchdog(self) -> None:
        """Called on every turn of the main loop and around each slot write. Sample path."""

    def new_core(self, module: "Any", image: "Any") -> "Any":
        """A core for a checked image. The one before it is no longer in use. Raises MemoryError."""
        return module.Core(image)

    def check_live(self, description: "Any", image: "Any") -> None:
        """Raise ValueError, with a message for the user, unless the plan fits the described hardware.

        With `image` None, check the description alone. Running input is not disturbed.
        """
        raise ValueError("this board has no front end")

    def open_live(self, description: "Any", image: "Any") -> "tuple[FrontEnd, Trigger | None]":
        """Start sampling. Raises ValueError as `check_live` does, or OSError if the hardware fails."""
        raise ValueError("this board has no front end")

    def claim_outputs(self, description: "Any") -> None:
        """Drive the trigger pins of a stored description low, before live input starts. Never raises."""

    def outputs_low(self) -> None:
        """Drive every output low, the armed indicator too. Safe at any time; never raises. Sample path."""

    def reset_cause(self) -> str:
        """Why the board last started: "power", "watchdog", "reset" or "unknown"."""
        return "unknown"

    def reset(self) -> None:
        """Reset the processor. If this returns, the firmware starts again from storage."""

    def leave(self) -> None:
        """Give the link and the watchdog back to the REPL; `main.run` returns after this."""
