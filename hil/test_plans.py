"""A board stores a good plan and keeps it, and refuses a bad one by itself."""

import zlib

import pytest

from phasestim.board.flash import flash
from phasestim.board.status import status
from phasestim.errors import InputError
from phasestim.plan import encode_plan, plan_crc
from phasestim_firmware import protocol
from tests.plans import example_frames, largest_plan

from .examples import IMAGE, OTHER_PLAN, PLAN, SEIZURE, assert_exact
from .fuzzing import words


def with_pulses(**changes):
    return PLAN.changed(stimulation=PLAN.stimulation.changed(**changes))


def with_limits(**changes):
    return PLAN.changed(limits=PLAN.limits.changed(**changes))


# Each breaks one rule only.
UNSAFE = {
    "amplitude": with_pulses(amplitude_ma=12.1, pulse_width_us=40),
    "width": with_pulses(amplitude_ma=0.1, pulse_width_us=1001),
    "frequency": with_pulses(frequency_hz=334),
    "burst": with_pulses(burst_s=5.2),
    "charge-density": with_pulses(amplitude_ma=1, pulse_width_us=260, contact_area_cm2=0.01),
    "shannon": with_pulses(amplitude_ma=10, pulse_width_us=500, contact_area_cm2=0.5),
    "per-episode": with_limits(per_episode=6),
    "per-day": with_limits(per_day=2001),
    "refractory": with_limits(refractory_s=0.4),
}


def resealed(body):
    return body + words(zlib.crc32(body))


DAMAGED = {
    "empty": b"",
    "cut-short": IMAGE[:-40],
    "one-bit": IMAGE[:100] + bytes([IMAGE[100] ^ 1]) + IMAGE[101:],
    "later-format": resealed(IMAGE[:4] + words(99) + IMAGE[8:-4]),
    "overlong-settings": resealed(IMAGE[:12] + words(2**32 - 1) + IMAGE[16:-4]),
}


def assert_keeps_its_plan(rig):
    assert rig.client.status().plan_crc == plan_crc(IMAGE)
    assert rig.reboot().read_image() == IMAGE


def test_a_plan_is_read_back_and_survives_a_restart(rig):
    flash(OTHER_PLAN, rig.client)
    flashed = flash(PLAN, rig.client)
    found = status(rig.reboot())
    assert flashed.verified
    assert (found.plan, found.plan_crc, found.armed) == (PLAN, zlib.crc32(IMAGE[:-4]), False)
    assert assert_exact(rig.client, IMAGE, [SEIZURE]).traces.board.detections()


def test_without_a_plan_nothing_runs(rig):
    assert status(rig.client).plan is None
    for request in (rig.client.begin_replay, rig.client.arm, rig.client.read_image):
        with pytest.raises(InputError, match="no plan is stored"):
            request()


@pytest.mark.parametrize("rule", UNSAFE)
def test_an_unsafe_plan_is_refused_by_the_host_and_sent_raw_by_the_board(rig, rule):
    rig.client.flash_image(IMAGE)
    with pytest.raises(InputError, match="The plan is unsafe"):
        flash(UNSAFE[rule], rig.client, force=True)
    with pytest.raises(InputError, match="board refused the plan, because it is unsafe"):
        rig.client.flash_image(encode_plan(UNSAFE[rule], check_safety=False), force=True)
    assert_keeps_its_plan(rig)


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_image_is_refused(rig, damage):
    rig.client.flash_image(IMAGE)
    with pytest.raises(InputError, match="board refused the plan"):
        rig.client.flash_image(DAMAGED[damage], force=True)
    assert_keeps_its_plan(rig)


def test_another_patients_plan_is_refused_unless_forced(rig):
    stranger = PLAN.changed(patient="someone else")
    flash(PLAN, rig.client)
    with pytest.raises(InputError, match="another patient's plan"):
        flash(stranger, rig.client)
    assert_keeps_its_plan(rig)
    flash(stranger, rig.client, force=True)
    assert status(rig.reboot()).plan == stranger


def test_the_largest_plan_replaces_itself_and_runs(rig):
    """Its image is padded to the limit, and it has the longest legend."""
    plan, image = largest_plan(rate_hz=2048)
    for _ in range(2):
        rig.client.flash_image(image, legend=bytes(protocol.MAX_LEGEND_BYTES))
    assert_exact(rig.reboot(), image, [example_frames(plan, duration_s=1.5, seizure_s=None)])
