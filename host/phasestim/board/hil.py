"""Running the board suite, which is in the folder `hil`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO
from xml.etree import ElementTree

from phasestim.board.opening import open_board
from phasestim.board.serve import serve
from phasestim.errors import BoardError, InputError
from phasestim.support.files import PathLike, check_writable
from phasestim.support.sources import source_root
from phasestim.support.text import existing_file

__all__ = ["SuiteResult", "hil"]

_MAX_SOAK_HOURS = 1000
_USAGE_ERROR = 4
_NOTHING_SELECTED = 5


@dataclass(frozen=True)
class SuiteResult:
    """How the suite went, and where its JUnit XML and link log are."""

    board: str
    passed: int
    failed: int
    skipped: int
    failures: tuple[str, ...]
    junit_xml: Path
    link_log: Path


def hil(
    board: str,
    state: PathLike | None = None,
    *,
    out: PathLike = "hil-results",
    recordings: Sequence[PathLike] = (),
    select: str | None = None,
    soak_hours: float | None = None,
    fuzz_rounds: int | None = None,
    output: TextIO | None = None,
) -> SuiteResult:
    """Run the board suite, and write pytest's report to `output` as it comes.

    A real board, or a virtual one in `state`, gets back the plan and the description that it held.
    `select` is a pytest `-k` expression. With `soak_hours` or `fuzz_rounds`, only those tests run, at length.
    """
    folder = Path(out).absolute()
    junit_xml = folder / "junit.xml"
    check_writable(junit_xml)
    arguments = [*_tests(soak_hours, fuzz_rounds), f"--out={folder}", f"--junitxml={junit_xml}"]
    arguments += [f"--recording={existing_file(path).absolute()}" for path in recordings]
    arguments += [f"-k={select}"] if select else []
    with ExitStack() as stack:
        with open_board(board, state) as client:
            if client.status().armed:
                raise InputError(f"{board}: the board is armed. Run `phasestim disarm` first.")
        target = client.name
        if state is not None:
            target = (
                stack.enter_context(serve(target, state)).port if client.powered_by_host else client.link.name
            )
        junit_xml.unlink(missing_ok=True)
        scratch = stack.enter_context(tempfile.TemporaryDirectory())
        exit_status = _run_pytest([*arguments, f"--board={target}"], scratch, output)
    if select and exit_status in (_USAGE_ERROR, _NOTHING_SELECTED):
        raise InputError(f"--select {select!r} names no test. Give part of a test's name, such as power.")
    if exit_status not in (0, 1) or not junit_xml.exists():
        raise BoardError(
            f"{board}: the suite did not run to its end (pytest's exit status was {exit_status}). "
            f"Any plan that it found on the board is also saved in {folder}."
        )
    return _read_result(client.name, junit_xml)


def _tests(soak_hours: float | None, fuzz_rounds: int | None) -> list[str]:
    suite = source_root() / "hil"
    chosen = []
    if soak_hours is not None:
        if not 0 < soak_hours <= _MAX_SOAK_HOURS:
            raise InputError(f"--soak takes over 0 and at most {_MAX_SOAK_HOURS} hours, not {soak_hours}.")
        chosen += [str(suite / "test_soak.py"), f"--soak-hours={soak_hours}"]
    if fuzz_rounds is not None:
        if fuzz_rounds < 1:
            raise InputError(f"--fuzz takes at least 1 round, not {fuzz_rounds}.")
        chosen += [str(suite / "test_fuzz.py"), f"--fuzz-rounds={fuzz_rounds}"]
    return [*(chosen or [str(suite)]), f"--config-file={suite / 'pytest.ini'}"]


def _run_pytest(arguments: list[str], scratch: str, output: TextIO | None) -> int:
    # The user's own pytest plugins and options have no business in this suite.
    environment = os.environ | {
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_ADDOPTS": "",
        "PYTHONUTF8": "1",
        "HYPOTHESIS_STORAGE_DIRECTORY": scratch,
    }
    command = [sys.executable, "-P", "-u", "-m", "pytest", "-v", *arguments]
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        encoding="utf-8",
        errors="replace",
    ) as process:
        assert process.stdout
        try:
            for line in process.stdout:
                if output:
                    print(line, end="", file=output, flush=True)
        finally:
            # After Ctrl-C, pytest must be left to put the board's plan back.
            process.communicate()
    return process.returncode


def _read_result(board: str, junit_xml: Path) -> SuiteResult:
    cases = list(ElementTree.parse(junit_xml).iter("testcase"))
    failed = [case for case in cases if case.find("failure") is not None or case.find("error") is not None]
    skipped = sum(case.find("skipped") is not None for case in cases if case not in failed)
    names = tuple(case.get("name", "") for case in failed)
    passed = len(cases) - len(failed) - skipped
    return SuiteResult(board, passed, len(failed), skipped, names, junit_xml, junit_xml.with_name("link.log"))
