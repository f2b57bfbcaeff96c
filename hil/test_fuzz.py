"""The board's own frame parser and request handlers, on damaged and senseless input."""

import random
from contextlib import suppress

from phasestim.board.link import Refused
from phasestim_firmware import protocol

from .examples import IMAGE, SEIZURE, assert_exact
from .fuzzing import frame, frames_in, hostile_stream, words
from .line import FaultyLine, read_until_quiet

# These end the session, or rightly change what is stored.
LEFT_OUT = {
    protocol.EXIT,
    protocol.RESTART,
    protocol.CUT_POWER,
    protocol.ERASE_PLAN,
    protocol.STORE_DESCRIPTION,
    protocol.CLEAR_LOG,
}
KINDS = [kind for kind in range(protocol.PACKED_SAMPLES + 3) if kind not in LEFT_OUT]


def test_the_board_answers_the_intact_frames_of_a_noisy_stream_and_no_others(rig, pytestconfig):
    """Each frame is a stranger's, so the board refuses it, and the refusal shows which frame it saw."""
    line = FaultyLine()
    client = rig.connect(line.open)
    limit = client.identity.request_bytes
    sent_count = answered_count = 0
    for seed in range(pytestconfig.getoption("fuzz_rounds")):
        rng = random.Random(seed)

        def strangers_frame(rng=rng):
            payload = rng.randbytes(rng.choice((0, 1, 48, 300, rng.randrange(200))))
            return frame(protocol.STATUS, rng.getrandbits(30), rng.getrandbits(16), payload)

        # After a pause, Ctrl-C at the very start would ask for the REPL.
        stream = b"\0" + hostile_stream(rng, strangers_frame, pieces=60)
        sent = [(session, sequence) for _, _, session, sequence, _ in frames_in(stream, limit)]
        line.write(stream)
        heard = frames_in(read_until_quiet(line, wanted_bytes=18 * len(sent)), limit)
        answered = [(session, sequence) for _, _, session, sequence, _ in heard]
        remaining = iter(sent)
        assert all(answer in remaining for answer in answered), f"seed {seed}"
        sent_count += len(sent)
        answered_count += len(answered)
    # On a busy host a pause can fall inside a frame, and the board rightly gives that frame up.
    assert answered_count >= 0.95 * sent_count > 0
    assert client.status().last_crash is None


def senseless_payload(rng, limit):
    numbers = (0, 0, 0, 1, 2, 16, 63, 64, 400, len(IMAGE), 2**30 - 1, 2**30, 2**32 - 1, rng.getrandbits(32))
    head = words(*rng.choices(numbers, k=rng.randrange(4)))
    return (head + rng.randbytes(rng.choice((0, 0, 1, 8, 400, min(limit, 2000)))))[:limit]


def test_senseless_requests_neither_crash_the_board_nor_harm_its_plan(rig, pytestconfig):
    client = rig.client
    client.flash_image(IMAGE)
    accepted = set()
    for seed in range(pytestconfig.getoption("fuzz_rounds")):
        rng = random.Random(seed)
        for _ in range(100):
            kind = rng.choice(KINDS)
            payload = senseless_payload(rng, client.identity.request_bytes)
            if kind == protocol.REPLAY_BEGIN:
                payload = words(protocol.SCRATCH) + payload[4:]  # so that no flash is worn
            if kind == protocol.HELLO and len(payload) == 8:
                continue  # or the log would believe the date
            with suppress(Refused):
                client.link.request(kind, payload)
                accepted.add(kind)
        found = client.status()
        assert (found.last_crash, found.armed) == (None, False), f"seed {seed}"
    assert protocol.STORE_PLAN not in accepted and len(accepted) > 3
    client.take_over()
    assert client.read_image() == IMAGE
    assert_exact(client, IMAGE, [SEIZURE])
