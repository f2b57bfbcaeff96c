"""Options and fixtures of the board suite."""

import logging
from pathlib import Path

import pytest

from phasestim.board.port import log
from phasestim.errors import BoardError, PhasestimError
from phasestim.virtual.process import VIRTUAL_BOARDS

from .rig import real_rig, virtual_rig


def pytest_addoption(parser):
    add = parser.getgroup("phasestim").addoption
    add(
        "--board",
        action="append",
        help="sim, unix, qemu, rp2040, a port or a pyserial URL; repeatable (default: sim)",
    )
    add("--recording", action="append", default=[], type=Path, help="a real recording to replay; repeatable")
    add(
        "--out", type=Path, help="a folder for the link log, and for a copy of the plan found on a real board"
    )
    add("--soak-hours", type=float, default=0.05, help="hours of signal in the soak")
    add("--fuzz-rounds", type=int, default=10, help="rounds of each fuzz test")


def pytest_generate_tests(metafunc):
    if "board_name" in metafunc.fixturenames:
        metafunc.parametrize("board_name", metafunc.config.getoption("board") or ["sim"], scope="session")


@pytest.fixture(scope="session")
def out_folder(pytestconfig, tmp_path_factory):
    folder = pytestconfig.getoption("out") or tmp_path_factory.mktemp("hil")
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def link_log(out_folder, pytestconfig):
    worker = getattr(pytestconfig, "workerinput", {}).get("workerid")
    handler = logging.FileHandler(out_folder / (f"link-{worker}.log" if worker else "link.log"), "w", "utf-8")
    handler.setFormatter(logging.Formatter("%(relativeCreated)9.1f ms  %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    log.propagate = False
    yield log
    log.removeHandler(handler)
    handler.close()


@pytest.fixture(scope="session")
def session_rig(board_name, out_folder, link_log):
    opened = virtual_rig(board_name) if board_name in VIRTUAL_BOARDS else real_rig(board_name, out_folder)
    try:
        with opened as rig:
            yield rig
    except PhasestimError as error:
        pytest.fail(str(error), pytrace=False)


@pytest.fixture
def rig(session_rig, link_log, request):
    """The board, with no plan. `rig.client` is connected."""
    link_log.debug("==== %s", request.node.name)
    try:
        session_rig.start_afresh()
    except BoardError as error:
        pytest.exit(f"The board was lost. {error}", BoardError.exit_status)
    return session_rig


@pytest.fixture
def powered_rig(rig):
    """A board whose power and flash the suite controls."""
    if rig.virtual is None:
        pytest.skip("the suite cannot switch this board's power or reach its flash")
    return rig
