"""The C integrator with warnings as errors, under AddressSanitizer and UndefinedBehaviorSanitizer."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from phasestim import Network
from phasestim.simulation.model import Feedback, Integrator, Model

SOURCES = Path(__file__).resolve().parents[2] / "csrc" / "neural_mass"
FLAGS = ["-std=c99", "-O1", "-ffp-contract=off", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FLAGS += ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wvla", "-Werror"]


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_the_integrator_is_clean_and_gives_the_modules_results(tmp_path):
    driver = tmp_path / "driver"
    sources = [Path(__file__).with_name("driver.c"), SOURCES / "neural_mass.c"]
    subprocess.run(["gcc", *FLAGS, f"-I{SOURCES}", *sources, "-lm", "-o", driver], check=True)
    rng = np.random.default_rng(0)
    # The largest volleys make the sigmoid's exponential overflow.
    for nodes, steps, volley in [(1, 0, 0), (1, 1, 0), (2, 600, 0), (7, 600, 200), (33, 100, 1e9)]:
        inputs, volleys = rng.normal(85, 25, (steps, nodes)), volley * (rng.random((steps, nodes)) < 0.01)
        feed = inputs.tobytes() + volleys.astype(float).tobytes()
        run = subprocess.run([driver, str(nodes), str(steps)], input=feed, capture_output=True, check=False)
        assert run.returncode == 0, run.stderr.decode()

        ring = Network(map(str, range(nodes)), 500 * np.roll(np.eye(nodes), 1, axis=1))
        model = Model(ring, np.full(nodes, 4.75), (), Feedback(800, 0.5), Feedback(-700, 30), 60)
        expected = Integrator(model, 256).advance(inputs, volleys)
        assert np.isfinite(expected).all()
        np.testing.assert_array_equal(np.frombuffer(run.stdout).reshape(steps, nodes), expected)
