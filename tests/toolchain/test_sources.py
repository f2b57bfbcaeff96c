"""Fetching a source package, with real pip on a folder that stands in for the index."""

import hashlib
import io
import os
import tarfile

import pytest

from phasestim.errors import BoardError
from phasestim.toolchain.sources import SourcePackage, fetch

METADATA = "Metadata-Version: 2.1\nName: tiny\nVersion: 1.0\n"
BACKEND = f"""
import pathlib

def prepare_metadata_for_build_wheel(folder, config_settings=None):
    pathlib.Path(folder, "tiny-1.0.dist-info").mkdir()
    pathlib.Path(folder, "tiny-1.0.dist-info", "METADATA").write_text({METADATA!r})
    return "tiny-1.0.dist-info"
"""
FILES = {
    "pyproject.toml": "[build-system]\nrequires = []\nbuild-backend = 'backend'\nbackend-path = ['.']\n",
    "backend.py": BACKEND,
    "src/wanted.c": "int wanted;",
}


@pytest.fixture
def index(tmp_path, monkeypatch, empty_cache):
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    folder = tmp_path / "index"
    folder.mkdir()
    for name, value in {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": folder.as_uri()}.items():
        monkeypatch.setenv(f"PIP_{name}", value)
    return folder


def publish(folder):
    folder.mkdir(exist_ok=True)
    with tarfile.open(folder / "tiny-1.0.tar.gz", "w:gz") as archive:
        for name, text in FILES.items():
            member = tarfile.TarInfo(f"tiny-1.0/{name}")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    sha256 = hashlib.sha256((folder / "tiny-1.0.tar.gz").read_bytes()).hexdigest()
    return SourcePackage("tiny", "1.0", sha256, ("src",))


def test_the_wanted_folders_are_fetched_once(index):
    package = publish(index)
    folder = fetch(package)
    assert [path.name for path in folder.glob("[!.]*")] == ["src"]
    (index / "tiny-1.0.tar.gz").unlink()
    assert (fetch(package) / "src" / "wanted.c").read_text() == FILES["src/wanted.c"]


def test_a_failed_download_names_a_way_round_that_works(index, empty_cache, tmp_path):
    package = publish(tmp_path / "another machine")
    with pytest.raises(BoardError, match=r"cannot download .*tiny==1.0.*No matching distribution") as failure:
        fetch(package)
    assert str(empty_cache) in str(failure.value) and "\n" not in str(failure.value)
    (tmp_path / "another machine" / "tiny-1.0.tar.gz").rename(empty_cache / "tiny-1.0.tar.gz")
    assert (fetch(package) / "src" / "wanted.c").is_file()


def test_a_package_with_another_hash_is_refused(index):
    publish(index)
    with pytest.raises(BoardError, match="does not have the pinned hash"):
        fetch(SourcePackage("tiny", "1.0", "0" * 64, ("src",)))
