"""Install the package as users do, each way in a new environment outside the checkout, and use it there.

Nothing is on their PATH but the environment and git, so there is no compiler.

python -m tests.package.installs [wheel] [sdist] [clone] [git] [--python PROGRAM]
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run(*command, cwd, env=None):
    done = subprocess.run([str(part) for part in command], cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout[-4000:]}{done.stderr[-4000:]}")
    return done.stdout


def requirement(kind, folder):
    if kind == "clone":
        run("git", "clone", ROOT, "clone", cwd=folder)
        return "./clone[micropython]"
    if kind == "git":
        return f"phasestim[micropython] @ git+file://localhost{ROOT}"
    run(sys.executable, "-m", "build", f"--{kind}", "--outdir", folder / "dist", cwd=ROOT)
    (file,) = (folder / "dist").iterdir()
    if kind == "wheel":
        with zipfile.ZipFile(file) as wheel:
            assert {"phasestim/py.typed", "phasestim/__init__.pyi"} <= set(wheel.namelist())
    return f"{file}[micropython]"


def check(kind, python):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        programs = folder / "environment" / "bin"
        run(python, "-m", "venv", programs.parent, cwd=folder)
        (programs / "git").symlink_to(shutil.which("git"))
        bare = os.environ | {"PATH": str(programs), "CC": "", "PHASESTIM_CACHE": str(folder / "cache")}
        run(programs / "pip", "install", "--no-compile", requirement(kind, folder), cwd=folder, env=bare)
        bare["PIP_NO_INDEX"] = "1"  # whatever the toolchain downloads, it asks pip for

        def phasestim(*arguments):
            return json.loads(run(programs / "phasestim", *arguments, "--json", cwd=folder, env=bare))

        demo = phasestim("demo", "--board", "sim")
        assert demo["windows"] > 0 and demo["mismatches"] == 0, demo
        works = {check["name"]: check["ok"] for check in phasestim("doctor")["checks"]}
        assert works["Pico firmware"] == works["board unix"] == (kind == "wheel"), works
        if kind == "wheel":
            phasestim("firmware", "build", "--out", "firmware")
            for arch in ("armv6m", "armv7emsp"):
                assert list((folder / "firmware" / arch).rglob("phasestim_core.mpy"))
        suite = phasestim("hil", "--board", "unix" if kind == "wheel" else "sim")
    print(f"{kind}: the demo ran, and hil gave {suite}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "kinds",
        nargs="*",
        help="wheel, sdist, clone or git; by default all. The last two take the last commit.",
    )
    parser.add_argument("--python", default=sys.executable)
    options = parser.parse_args()
    for kind in options.kinds or ("wheel", "sdist", "clone", "git"):
        check(kind, options.python)


if __name__ == "__main__":
    main()
