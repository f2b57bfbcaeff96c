"""The judge finds nothing over generated days, and finds each fault planted in the firmware or the core."""

import inspect
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from phasestim._native.core import ffi
from phasestim_firmware.bursts import Bursts
from phasestim_firmware.events import EventLog
from phasestim_firmware.findings import Findings
from phasestim_firmware.ledger import Ledger
from phasestim_firmware.live import Live
from tests.firmware.promises import judge
from tests.firmware.promises.days import Day, generated_day, plan_with
from tests.firmware.promises.world import MIDNIGHT_S, live_through

ROOT = Path(__file__).parents[3]
ALL = [0, 1, 2, 3]


def verdict(day):
    return judge.broken_promises(day, live_through(day), MIDNIGHT_S)


def armed_day(duration_s, *actions, plan=None, **planted):
    return Day(duration_s, actions=[(0, "flash", plan or plan_with()), (1, "arm", None), *actions], **planted)


@pytest.mark.parametrize("seed", range(6))
def test_no_promise_is_broken(seed):
    day = generated_day(seed, 1200)
    trace = live_through(day)
    assert len(trace.bursts) >= 3
    assert judge.broken_promises(day, trace, MIDNIGHT_S) == {}


SEIZURE = {"seizures": [(10, 35)]}
WARNED = armed_day(150, plan=plan_with(on_warning=True), warnings=[(70, 100)], seizures=[(100, 145)])
SATURATED = armed_day(115, seizures=[(10, 110)], stuck=[(35, 75, ALL, 32767)])
STOPPED = armed_day(20, (11.3, "disarm", None), **SEIZURE)
RESTARTED = armed_day(60, (30, "cut", 1.0), (32, "arm", None), plan=plan_with(per_day=5), seizures=[(10, 55)])
# Fault: the day that shows it, where it goes, the text that it replaces, its own, and the promises broken.
FAULTS = {
    "bad windows end an episode": (
        SATURATED,
        "therapy.c",
        r"sees_all\(self, view->bad_channels\) && !\(flags & PS_FLAG_BLIND\)",
        "1",
        {"episode"},
    ),
    "warnings use up the seizure's bursts": (
        WARNED,
        "therapy.c",
        r"(?s)if \(self->quiet_us >= gap_us\)(.*)"
        r" \|\| ledger->in_episode\) return 0;\s*count = &ledger->in_warning;",
        r"if (self->quiet_us >= gap_us && self->unwarned_us >= gap_us)\1) return 0;",
        {"treatment"},
    ),
    "a blind board stays armed": (
        armed_day(100, stuck=[(5, 100, ALL, 0)]),
        Findings.each_second,
        "self._blind_s == _BLIND_S",
        "False",
        {"sight"},
    ),
    "a write excuses lost samples until the loop idles": (
        armed_day(20, (10.5, "busy", 0.2), plan=plan_with(refractory_s=6), **SEIZURE),
        Live._take_block,
        r"(?s)if lost:(.*)if not count:",
        r"self._excuse_lasts_frames = self._excused_frames = self._excused_frames and 10**6\n"
        r"    if lost:\1if not count:\n        self._excused_frames = 0",
        {"faults"},
    ),
    "warnings are not logged": (WARNED, Findings.change, "changed & FLAG_WARNING:", "False:", {"history"}),
    "disarming is not logged": (STOPPED, Live.disarm, "if was_armed:", "if False:", {"history"}),
    "a cut burst looks whole": (
        STOPPED,
        Bursts._account,
        r"self.trigger.pulses_sent\(\)(?=\s+cut =)",
        "self._pulses",
        {"account"},
    ),
    "a burst that never began is logged": (
        armed_day(20, **SEIZURE),
        Bursts.fire,
        r"\S*trigger.fire\(",
        "vars(self.trigger).update(pulses_s=[0] * 15, began_frame=1100) or True or (",
        {"account", "delay"},  # the time that it claims lies after an erase
    ),
    "the log loses bursts in silence": (
        armed_day(40, **SEIZURE),
        EventLog.end,
        r"record\[0\] = size \+ 4",
        "if record[1] in (protocol.LOG_BURST, protocol.LOG_PULSES) and self.clock.seconds > 20:"
        " return True\n    record[0] = size + 4",
        {"account"},
    ),
    "a burst waits for an erase": (
        armed_day(20, **SEIZURE),
        Ledger.save,
        r"if renew or",
        "if True or",
        {"delay"},
    ),
    "a power cut forgets the count": (
        RESTARTED,
        Ledger.lend_to,
        r"self.state",
        "bytearray(64)",
        {"episode", "day"},
    ),
    "the set time is ignored": (
        armed_day(20, (2, "arm", 5.0)),
        Live._disarm_if_due,
        "0 < self._duration_ms",
        "0 > self._duration_ms",
        {"consent"},
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_the_judge_finds_a_planted_fault_and_only_then(fault, monkeypatch, tmp_path):
    day, place, old, new, promises = FAULTS[fault]
    assert verdict(day) == {}
    (plant_in_core if isinstance(place, str) else plant_in_firmware)(monkeypatch, tmp_path, place, old, new)
    assert set(verdict(day)) == promises


def replaced(source, old, new):
    changed, count = re.subn(old, new, source)
    assert count == 1
    return changed


def plant_in_firmware(monkeypatch, _, method, old, new):
    module, defined = sys.modules[method.__module__], {}
    exec(replaced(textwrap.dedent(inspect.getsource(method)), old, new), vars(module), defined)
    monkeypatch.setattr(f"{method.__module__}.{method.__qualname__}", defined[method.__name__])


def plant_in_core(monkeypatch, folder, name, old, new):
    compiler = shutil.which("cc") or pytest.skip("needs a C compiler")
    core = shutil.copytree(ROOT / "csrc" / "core", folder / "core")
    (core / name).write_text(replaced((core / name).read_text(), old, new))
    subprocess.run(
        [compiler, "-shared", "-fPIC", "-I", core, *core.rglob("*.c"), "-o", folder / "planted.so"],
        check=True,
    )
    monkeypatch.setattr("phasestim.core.module.lib", ffi.dlopen(str(folder / "planted.so")))


def test_the_judge_knows_the_pages_promises_and_nothing_of_the_code():
    assert "phasestim" not in "".join(re.findall(r"(?m)^(?:from|import) .*", inspect.getsource(judge)))
    judged = re.findall(r'(?m)^        "(\w+)": \w+,', inspect.getsource(judge.broken_promises))
    assert judged == re.findall(r"(?m)^\| \*\*(\w+)\*\*", (ROOT / "docs/reference/safety.md").read_text())
