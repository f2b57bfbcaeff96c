"""Choosing the reader for a file, by its first bytes and then by its name."""

from pathlib import Path

from phasestim.errors import InputError, PhasestimError
from phasestim.recording._formats import containers
from phasestim.recording._formats.brainvision import open_brainvision
from phasestim.recording._formats.edf import open_edf
from phasestim.recording._formats.edf_header import looks_like_edf
from phasestim.recording._formats.grid import grid_contents
from phasestim.recording._formats.mne_raw import open_with_mne
from phasestim.recording._formats.text import read_text_table
from phasestim.recording._formats.variables import grid_of
from phasestim.recording.source import Contents
from phasestim.support.text import existing_file, sibling

FOLDER_SUFFIXES = (".mff", ".ds", ".mefd")
_MNE_SUFFIXES = (
    *FOLDER_SUFFIXES,
    *(".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".eeg", ".lay", ".data", ".nxe", ".nedf", ".ahdr", ".bin"),
    *(".ns3", ".cdt", ".dap", ".rs3", ".cef", ".dat", ".sqd", ".con"),
)
_HEADER_SUFFIXES = {".eeg": [".vhdr"], ".vmrk": [".vhdr"], ".dat": [".vhdr", ".lay"], ".fdt": [".set"]}
_NOT_RECORDINGS = {
    b"version https://git-lfs": "this is a Git LFS pointer. Fetch the recording with `git lfs pull`",
    b"/annex/objects/": "this is a git-annex pointer. Fetch the recording with `datalad get`",
    b"<!doctype html": "this is a web page. Download the recording again",
    b"<html": "this is a web page. Download the recording again",
    b"\x1f\x8b": "the file is compressed. Unpack it with gunzip",
    b"\x80\x02": "this is a Python pickle, which is never loaded. Save the samples with numpy.save",
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet. Save it as CSV",
}
_NOT_RECORDINGS |= dict.fromkeys([b"\x80\x03", b"\x80\x04", b"\x80\x05"], _NOT_RECORDINGS[b"\x80\x02"])
_FORMATS = "EDF, BDF, BrainVision, FIF and MNE's other formats, .mat, .npy, .npz, CSV and TSV"


def main_file(path: Path) -> Path:
    """Return the file to open, which is the header if one of its companions was named."""
    if path.is_dir() and path.suffix.lower() in FOLDER_SUFFIXES:
        return path
    existing_file(path)
    headers = (sibling(path, path.stem + suffix) for suffix in _HEADER_SUFFIXES.get(path.suffix.lower(), ()))
    return next(filter(None, headers), path)


def open_contents(path: Path, rate_hz: float | None, variable: str | None) -> Contents:
    try:
        return _open(path, rate_hz, variable)
    except (PhasestimError, Warning):
        raise
    except Exception as error:  # SciPy, h5py, zipfile and MNE each fail in their own way on a damaged file.
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(
            f"{path}: cannot read this as a {path.suffix or 'recording'} file: {cause}. "
            "Check that it is whole, or export it as EDF."
        ) from error


def _open(path: Path, rate_hz: float | None, variable: str | None) -> Contents:
    name, suffix = path.name.lower(), path.suffix.lower()
    if path.is_dir():
        return open_with_mne(path)
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    if suffix not in _MNE_SUFFIXES and not name.endswith(".fif.gz"):
        for beginning, problem in _NOT_RECORDINGS.items():
            if head.lower().startswith(beginning):
                raise InputError(f"{path}: {problem}.")
    if suffix in (".edf", ".bdf") or (looks_like_edf(head) and b"\n" not in head[:256]):
        return open_edf(path)
    if suffix == ".vhdr":
        return open_brainvision(path) or open_with_mne(path)
    if suffix != ".set" and (container := _container(path, head)):
        return grid_contents(path.name, grid_of(path.name, *container, variable), rate_hz)
    is_binary = b"\0\0" in head and not head.startswith((b"\xff\xfe", b"\0\0\xfe\xff"))
    if suffix in (".eeg", ".vmrk") and not head.startswith((b"EEG-", b"QI-", b"DAE-")):  # Nihon Kohden's.
        raise InputError(
            f"{path}: its BrainVision header, {path.stem}.vhdr, is missing. Put it beside the file."
        )
    if name.endswith(_MNE_SUFFIXES) and (is_binary or suffix not in (".dat", ".data")):
        return open_with_mne(path)
    if is_binary:
        raise InputError(f"{path}: the format is not one that can be read: {_FORMATS}. Export it as EDF.")
    return grid_contents(path.name, read_text_table(path), rate_hz)


def _container(path: Path, head: bytes) -> tuple[str, dict[str, containers.Variable]] | None:
    suffix = path.suffix.lower()
    if head.startswith(b"PK\x03\x04"):
        return "NumPy", containers.read_npz(path)
    if head.startswith(b"\x93NUMPY") or suffix in (".npy", ".npz"):
        return "NumPy", containers.read_npy(path)
    if head.startswith(b"MATLAB 7.3") or (suffix == ".mat" and b"\x89HDF" in (head[:4], head[512:516])):
        return "MATLAB 7.3", containers.read_mat73(path)
    if head.startswith(b"MATLAB 5.0") or (suffix == ".mat" and b"\0" in head):
        return "MATLAB", containers.read_mat(path)
    return None
