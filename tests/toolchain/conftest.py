import pytest


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PHASESTIM_CACHE", str(tmp_path / "a cache, é"))
    return tmp_path / "a cache, é"
