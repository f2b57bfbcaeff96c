"""The four PIO programs behind the trigger. They tick at 1 MHz, and together fill the first block.

Flags pass between them one way only, so no width or period depends on how their clocks are aligned.
"""

from .pio import SIDE_HIGH, SIDE_LOW

PINS_LOW = 0xA003  # mov pins, null
X_FROM_OSR = 0xA027
ISR_FROM_OSR = 0xA0C7
RESET_COUNT = 0xA02B  # mov x, ~null
COUNT_TO_ISR = 0xA0C9  # mov isr, ~x
PUSH = 0x8000  # push noblock

# Flags 4 to 6 raise no interrupt.
_GO, _STOP, _COUNT = 4, 5, 6
_RAISE, _CLEAR, _WAIT_WHILE, _WAIT_AND_CLEAR = 0xC000, 0xC040, 0x2040, 0x20C0
RAISE_STOP = _RAISE | _STOP
CLEAR_STOP = _CLEAR | _STOP
CLEAR_GO = _CLEAR | _GO

# Says when. It takes two words: the first wait, then the span and the repeats. ISR holds the later waits.
TIMER = (
    0x80A0,  # 0  pull block
    X_FROM_OSR,  # 1
    0x80A0,  # 2  pull block
    0x6051,  # 3  out y, 17         leaves the span
    0x0044,  # 4  jmp x-- 4
    _RAISE | _GO,  # 5              a pulse's lead begins
    X_FROM_OSR,  # 6
    0x0047,  # 7  jmp x-- 7
    _RAISE | _GO,  # 8              the pulse ends
    0xA026,  # 9  mov x, isr
    0x0084,  # 10 jmp y-- 4
)
REPEAT_BITS = 17

# Moves the pins, with blanking as its side-set. ISR holds the lead and the tail. Each pulse takes its pins
# from the queue, or else from X. No pin rises once STOP is up.
SHAPER = (
    _WAIT_AND_CLEAR | _GO,  # 0
    _WAIT_WHILE | _STOP,  # 1
    0xA0E6 | SIDE_HIGH,  # 2  mov osr, isr
    0x604C,  # 3  out y, 12
    0x0084,  # 4  jmp y-- 4         the lead
    0x6054,  # 5  out y, 20
    0x8080,  # 6  pull noblock
    _WAIT_WHILE | _STOP,  # 7
    0xA007 | SIDE_HIGH,  # 8  mov pins, osr
    _RAISE | _COUNT,  # 9
    _WAIT_AND_CLEAR | _GO,  # 10
    _WAIT_WHILE | _STOP,  # 11
    PINS_LOW | SIDE_HIGH,  # 12
    0x008D,  # 13 jmp y-- 13        the tail
    _RAISE | _COUNT | SIDE_LOW,  # 14
)
LEAD_BITS = 12

# Counts twice for each pulse: when it has risen, and when its tail is over.
COUNTER = (
    _WAIT_AND_CLEAR | _COUNT,  # 0
    0x0040,  # 1  jmp x-- 0
)

# Watches the inhibit input. The word that it pushes is how Python learns of it, and soon stalls it.
GUARD = (
    0x20A0,  # 0  wait 1 pin 0
    0x8020,  # 1  push block
    RAISE_STOP | 3 << 8,  # 2       and let a shaper that has just passed its check go first
    PINS_LOW,  # 3
)

# The ticks that the instructions add to each count.
LEAD_TICKS = 6  # blanking rises, to the pulse
RISE_TICKS = 8  # the first GO, to the pulse
WIDTH_TICKS = 3  # span - lead - width
TAIL_TICKS = 2  # the pulse ends, to blanking falls
SPAN_TICKS = 3  # the first GO, to the second
REPEAT_TICKS = 4  # the second GO, to the next pulse's first
FETCH_TICKS = 5  # the timer is free, to the first GO
FREE_TICKS = 3  # the second GO, to the timer is free
