import os
from contextlib import nullcontext

import pytest

from phasestim.board.client import connect
from phasestim.board.opening import best_ready_board
from phasestim.errors import BoardError


def test_a_port_that_is_none_is_a_board_fault(cli, tmp_path):
    file = tmp_path / "a file"
    file.touch()
    for port in (tmp_path / "absent", tmp_path, file, "nonsense://x", "simm"):
        outcome = cli("status", "--board", port)
        assert outcome.status == 3 and "sim, unix, qemu" in outcome.err
    assert cli("status", "--board", "sim", "--state", file).status == 2
    assert cli("status", "--board", "loop://", "--state", tmp_path).status == 2


@pytest.mark.parametrize(("said", "advice"), [(b"", "no answer"), (b"\r\n>>> ", "firmware is not running")])
def test_a_port_without_firmware_gives_advice(monkeypatch, said, advice):
    ours, theirs = os.openpty()
    monkeypatch.setattr("serial.Serial.write", lambda port, data: os.write(ours, said))
    try:
        with pytest.raises(BoardError, match=advice):
            connect(os.ttyname(theirs), timeout_s=0.3)
    finally:
        os.close(ours)
        os.close(theirs)


def test_a_port_that_only_echoes_is_no_board():
    with pytest.raises(BoardError, match="no answer"):
        connect("loop://", timeout_s=0.3)


def test_with_nothing_fetched_the_best_board_is_sim_and_nothing_is_downloaded(monkeypatch, tmp_path):
    monkeypatch.setenv("PHASESTIM_CACHE", str(tmp_path))
    monkeypatch.setattr("phasestim.toolchain.prebuilt.prebuilt_module", lambda arch: None)
    assert best_ready_board() == "sim"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("broken", "best"), [((), "qemu"), (("qemu",), "unix"), (("qemu", "unix"), "sim")])
def test_the_best_board_is_the_most_faithful_one_that_starts(monkeypatch, broken, best):
    def start(kind):
        if kind in broken:
            raise BoardError("the build failed")
        return nullcontext()

    monkeypatch.setattr("phasestim.board.opening.open_board", start)
    monkeypatch.setattr("phasestim.board.opening.micropython_executable", lambda: "micropython")
    monkeypatch.setattr("phasestim.toolchain.programs.missing", lambda *programs: None)
    monkeypatch.setattr("phasestim.toolchain.sources.micropython_is_fetched", lambda: True)
    assert best_ready_board() == best
