import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from phasestim.virtual.process import micropython_executable

GUIDE = sorted((Path(__file__).resolve().parents[2] / "docs" / "guide").glob("*.md"))


@pytest.mark.skipif(not micropython_executable(), reason="the guide uses the unix board")
def test_the_guides_commands_run_as_shown(tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = {}
    for line in re.findall(r"(?m)^ {4}\$ (.*)", "".join(page.read_text() for page in GUIDE)):
        done = subprocess.run(
            ["bash", "-c", line], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        printed[line.split()[1]] = done.stdout
    assert "0 differ" in printed["demo"] and "detected at onset" in printed["demo"]
    assert "3 of 3" in printed["evaluate"]
    assert "Detections: 1." in printed["detect"] and "Detections: 1." in printed["replay"]
    assert printed["compare"].startswith("PASS")
    assert all((tmp_path / name).stat().st_size for name in ("plan.html", "compare.html", "events.tsv"))
