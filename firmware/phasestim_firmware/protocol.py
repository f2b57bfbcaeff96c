"""The messages of the link, imported by the firmware and by the host. See docs/reference/protocol.md."""

VERSION = 1

# Requests. A reply has the request's kind plus REPLY, or is a REFUSAL.
HELLO = 1
EXIT = 2
RESTART = 3
STATUS = 4
READ = 5
UPLOAD_BEGIN = 6
UPLOAD_DATA = 7
STORE_PLAN = 8
STORE_DESCRIPTION = 9
REPLAY_BEGIN = 10
SAMPLES = 11
GAP = 12
REPLAY_END = 13
ARM = 14
DISARM = 15
WATCH = 16
LOCK_HEAP = 17
CUT_POWER = 18
ERASE_PLAN = 19
TEST_BURST = 20
EVENTS_EXTENT = 21
CLEAR_LOG = 22
REPLY = 0x80
REFUSAL = 0xFF
PACKED_SAMPLES = 23
PACKED_BLOCK_FRAMES = 16

# Why a request was refused.
WRONG_VERSION = 1
NO_SESSION = 2
OTHER_SESSION = 3
BAD_REQUEST = 4
NO_PLAN = 5
BAD_PLAN = 6
OTHER_PATIENT = 7
HARDWARE_MISFIT = 8
IS_ARMED = 9
NO_REPLAY = 10
CANNOT_ARM = 11
STORAGE_FAILED = 12
NO_MEMORY = 13
CANNOT_FIRE = 14

# Options of STORE_PLAN and REPLAY_BEGIN.
FORCE = 1
REPLAY_ONLY = 2
SCRATCH = 1

# ARM may set a time, after which the board disarms itself and gives this reason.
MAX_ARMED_MS = 3 * 24 * 3600 * 1000
TIME_IS_UP = "the set time is up"
HOST_ASKED = "the host asked"

# The word of TEST_BURST, which no slip is likely to send.
TEST_CONFIRMED = 0x3E57B057
# By the core's PS_LIMIT_*.
LIMITS = (
    "",
    "the episode's limit is reached",
    "the day's limit is reached",
    "the refractory time is not over",
)

# What READ can fetch. Snippets are ITEM_LOG plus their place, and pages of events ITEM_EVENTS plus theirs.
ITEM_PLAN = 0
ITEM_DESCRIPTION = 1
ITEM_REPLAY_LEDGER = 2
ITEM_LIVE_LEDGER = 3
ITEM_LOG = 16
ITEM_EVENTS = 64
LIVE_LOG_ENTRIES = 32
REPLAY_LOG_ENTRIES = 16

MAX_IMAGE_BYTES = 24576
MAX_LEGEND_BYTES = 1024
MAX_DESCRIPTION_BYTES = 4096
LEDGER_BYTES = 64

# The words of a STATUS reply, in order. Lines of text follow them: STATUS_TEXTS.
STATUS_WORDS = (
    "plan_crc",
    "plan_state",
    "plan_options",
    "damaged_plan_slots",
    "armed",
    "mode",
    "frames_low",
    "frames_high",
    "windows",
    "detections",
    "therapies",
    "replay_therapies_today",
    "live_therapies_today",
    "therapies_in_episode",
    "overruns",
    "clipped",
    "lead_off",
    "log_dropped",
    "discarded_bytes",
    "repeated_requests",
    "heap_free",
    "uptime_s",
)
STATUS_TEXTS = ("reset_cause", "live_problem", "disarm_reason", "last_crash", "cpu_load")
PLAN_NONE = 0
PLAN_GOOD = 1
PLAN_DAMAGED = 2
PLAN_TOO_LARGE = 3
PLAN_REFUSED = 16  # plus the core's status
MODE_IDLE = 0
MODE_REPLAY = 1
MODE_LIVE = 2

# A WATCH reply is a run of chunks: kind and byte count (16 bits each), position (two words), data.
CHUNK_HEADER_BYTES = 12
CHUNK_FRAMES = 1
CHUNK_RECORD = 2

# Byte offsets of the words that begin a log entry. The legend follows them, then the frames.
ENTRY_EVENTS = 0
ENTRY_RUN = 4
ENTRY_FRAMES_LOW = 8
ENTRY_FRAMES_HIGH = 12
ENTRY_FRAMES_BEFORE = 16
ENTRY_FRAME_COUNT = 20
ENTRY_RATE_HZ = 24
ENTRY_CHANNELS = 28
ENTRY_PLAN_CRC = 32
ENTRY_LEGEND_BYTES = 36
ENTRY_HEADER_BYTES = 40
ENTRY_IS_LOGGED = 1  # the record's owner word, where the firmware also keeps an event log
EVENT_DETECTION = 1
EVENT_THERAPY = 2
EVENT_WITHHELD = 4

# The event log's pages and kinds of record. Those from LOG_BOOT on are events, and take a number.
PAGE_SIGNATURE = b"PSE\x01"
PAGE_HEADER_BYTES = 8
LOG_CONTEXT = 1
LOG_PULSES = 2
LOG_BOOT = 8
LOG_CRASH = 9
LOG_CLOCK = 10
LOG_PLAN = 11
LOG_DESCRIPTION = 12
LOG_SENSING = 13
LOG_STOPPED = 14
LOG_ARMED = 15
LOG_DISARMED = 16
LOG_FAULT = 17
LOG_FAULT_END = 18
LOG_BAD_CHANNELS = 19
LOG_WARNING = 20
LOG_WARNING_END = 21
LOG_DETECTION = 22
LOG_DETECTION_END = 23
LOG_WITHHELD = 24
LOG_BURST = 25
LOG_REPLAY = 26
LOG_CLEARED = 27
LOG_EPISODE = 28
LOG_EPISODE_END = 29
CAUSE_SEIZURE = 0
CAUSE_WARNING = 1
CAUSE_TEST = 2
BURST_WHOLE = 0
BURST_CUT = 1
BURST_NOT_STARTED = 2
