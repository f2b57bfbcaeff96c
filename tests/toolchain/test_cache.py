import os
import signal
import subprocess
import sys
import time

import pytest

from phasestim.errors import InputError
from phasestim.toolchain.cache import cached, is_cached

pytestmark = pytest.mark.usefixtures("empty_cache")

BUILDER = """
import sys, time
from phasestim.toolchain.cache import cached

def build(folder):
    print("building", flush=True)
    (folder / "first").write_text("one")
    time.sleep(float(sys.argv[1]))
    (folder / "second").write_text("two")

folder = cached("thing", ["key"], build)
print((folder / "first").read_text(), (folder / "second").read_text())
"""


def start_builder(pause_s):
    return subprocess.Popen([sys.executable, "-c", BUILDER, str(pause_s)], stdout=subprocess.PIPE, text=True)


def writing(text):
    return lambda folder: (folder / "product").write_text(text)


def test_a_product_is_built_once_and_anew_when_an_input_changes(tmp_path):
    source = tmp_path / "source.c"
    source.write_text("a")
    first = cached("thing", [source, "-O2"], writing("1"))
    assert cached("thing", [source, "-O2"], writing("2")) == first
    assert (first / "product").read_text() == "1"
    assert not is_cached("thing", [source, "-O", "2"])
    times_ns = source.stat().st_atime_ns, source.stat().st_mtime_ns
    source.write_text("b")
    os.utime(source, ns=times_ns)
    assert (cached("thing", [source, "-O2"], writing("3")) / "product").read_text() == "3"


def test_of_processes_that_race_one_builds_and_all_see_the_whole_product():
    outputs = [builder.communicate()[0] for builder in [start_builder(1) for _ in range(4)]]
    assert sorted(outputs) == ["building\none two\n", *["one two\n"] * 3]


def test_a_killed_build_leaves_no_product_and_no_lock():
    with start_builder(600) as builder:
        builder.stdout.readline()
        time.sleep(0.1)
        builder.send_signal(signal.SIGKILL)
    assert not is_cached("thing", ["key"])
    assert [path.name for path in cached("thing", ["key"], writing("1")).glob("[!.]*")] == ["product"]


def test_a_failed_build_leaves_no_product():
    with pytest.raises(ZeroDivisionError):
        cached("thing", ["key"], lambda folder: writing("half")(folder) / 0)
    assert not is_cached("thing", ["key"])


@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_text("")], ids=["lost", "emptied"])
def test_a_damaged_product_is_built_again(damage):
    damage(cached("thing", ["key"], writing("old")) / "product")
    assert (cached("thing", ["key"], writing("new")) / "product").read_text() == "new"


def test_a_cache_that_cannot_be_written_names_the_remedy(empty_cache):
    empty_cache.write_text("a file")
    with pytest.raises(InputError, match="Set PHASESTIM_CACHE to a writable folder"):
        cached("thing", ["key"], writing("1"))
