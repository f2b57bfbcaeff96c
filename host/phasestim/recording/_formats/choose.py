"""Choosing the reader for a file by its first bytes and its name, and for a folder by what it holds."""

import re
from pathlib import Path

from phasestim.errors import InputError, PhasestimError
from phasestim.recording._formats import containers
from phasestim.recording._formats.brainvision import open_brainvision
from phasestim.recording._formats.clinical import ant, nihon_kohden
from phasestim.recording._formats.clinical.mef import open_mef
from phasestim.recording._formats.clinical.micromed import open_micromed
from phasestim.recording._formats.clinical.neuroscan import open_neuroscan
from phasestim.recording._formats.clinical.nicolet import open_nicolet
from phasestim.recording._formats.clinical.persyst import open_persyst
from phasestim.recording._formats.edf import open_edf
from phasestim.recording._formats.edf_header import looks_like_edf
from phasestim.recording._formats.grid import grid_contents
from phasestim.recording._formats.mne_raw import open_eeglab, open_egi, open_with_mne
from phasestim.recording._formats.rigs import blackrock, intan, neuralynx, open_ephys
from phasestim.recording._formats.rigs.nwb import open_nwb
from phasestim.recording._formats.rigs.openbci import is_openbci, open_openbci
from phasestim.recording._formats.rigs.xdf import open_xdf
from phasestim.recording._formats.text import read_text_table
from phasestim.recording._formats.tracks import in_natural_order
from phasestim.recording._formats.variables import grid_of
from phasestim.recording.source import Contents
from phasestim.support.text import existing_file, sibling

_BY_SUFFIX = {
    ".edf": open_edf,
    ".bdf": open_edf,
    ".vhdr": open_brainvision,
    ".lay": open_persyst,
    ".head": open_nicolet,
    ".trc": open_micromed,
    ".cnt": open_neuroscan,
    ".set": open_eeglab,
    ".raw": open_egi,
    ".mff": open_egi,
    ".mefd": open_mef,
    ".ds": open_with_mne,
}
_MNE_SUFFIXES = (
    *(".fif", ".fif.gz", ".gdf", ".nxe", ".nedf", ".ahdr", ".bin"),
    *(".cdt", ".dap", ".rs3", ".cef", ".dat", ".sqd", ".con"),
)
_HEADER_SUFFIXES = {
    ".eeg": [".vhdr"],
    ".vmrk": [".vhdr"],
    ".dat": [".vhdr", ".lay"],
    ".fdt": [".set"],
    ".data": [".head"],
}
_NOT_RECORDINGS = {
    b"version https://git-lfs": "this is a Git LFS pointer. Fetch the recording with `git lfs pull`",
    b"/annex/objects/": "this is a git-annex pointer. Fetch the recording with `datalad get`",
    b"<!doctype html": "this is a web page. Download the recording again",
    b"<html": "this is a web page. Download the recording again",
}
_PACKED = {
    b"\x1f\x8b": "the file is compressed. Unpack it with gunzip",
    b"\xd0\xcf\x11\xe0": "this is a spreadsheet. Save it as CSV",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        "this is a Python pickle, which is never loaded. Save the samples with numpy.save",
    ),
}
_NATUS = "this is Natus (XLTEK) or Nicolet's own format, which is not read. Export it as EDF"
_NOT_READ = {
    ".eeg": "if this is BrainVision, its header, {stem}.vhdr, is missing. It may also be a Natus or "
    "Nicolet file, which is not read: export it as EDF",
    ".vmrk": "its BrainVision header, {stem}.vhdr, is missing. Put it beside the file",
    ".fdt": "its EEGLAB header, {stem}.set, is missing. Put it beside the file",
    ".nev": "this holds events and spikes. Give the .ns1 to .ns6 or .ncs file beside it",
    ".json": "JSON, such as a Percept report, is not read. Save its samples as CSV or .npy",
    ".mef": "MEF 2 is not read. Convert it to MEF3",
    **dict.fromkeys([".e", ".erd", ".ent", ".etc", ".stc"], _NATUS),
}
_HEADERS_OF_BINARIES = {
    ".data": "{stem}.head",
    ".dat": "{stem}.vhdr, {stem}.lay, info.rhd or structure.oebin",
}


def main_file(path: Path) -> Path:
    """Return the file or folder to open, which is the header if one of its companions was named."""
    if path.is_dir():
        return path
    existing_file(path)
    headers = [sibling(path, path.stem + suffix) for suffix in _HEADER_SUFFIXES.get(path.suffix.lower(), ())]
    if re.fullmatch(r"(amplifier|time|amp-.*)\.dat", path.name):
        headers += [sibling(path, "info.rhd"), sibling(path, "info.rhs")]
    return next(filter(None, headers), path)


def open_contents(path: Path, rate_hz: float | None, variable: str | None) -> Contents:
    try:
        return _open_folder(path, variable) if path.is_dir() else _open(path, rate_hz, variable)
    except (PhasestimError, Warning):
        raise
    except Exception as error:  # Each library fails in its own way on a damaged file.
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(
            f"{path}: cannot read this as a {path.suffix or 'recording'} file: {cause}. "
            "Check that it is whole, or export it as EDF."
        ) from error


def _open_folder(path: Path, variable: str | None) -> Contents:
    if path.suffix.lower() in (".mff", ".mefd", ".ds"):
        return _BY_SUFFIX[path.suffix.lower()](path)

    def holds(*suffixes: str, depth: int = 0) -> list[Path]:
        files = (file for level in range(depth + 1) for file in path.glob("*/" * level + "[!.]*"))
        return sorted((file for file in files if file.name.lower().endswith(suffixes)), key=in_natural_order)

    if found := holds(".ncs"):
        return neuralynx.open_neuralynx(path, found)
    if found := holds(".rhd", ".rhs"):
        return intan.open_intan(found)
    if found := holds(".continuous", depth=1):
        return open_ephys.open_continuous(path, found)
    if found := holds(open_ephys.STRUCTURE, depth=3):
        return open_ephys.open_binary(path, found, variable)
    raise InputError(f"{path}: this is a folder, and not one of Open Ephys, Neuralynx or Intan. Give a file.")


def _open(path: Path, rate_hz: float | None, variable: str | None) -> Contents:
    name, suffix = path.name.lower(), path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    is_raw = name.endswith((*_MNE_SUFFIXES, ".eeg", ".data", ".xdf.gz", ".xdfz"))
    for beginning, problem in (_NOT_RECORDINGS | ({} if is_raw else _PACKED)).items():
        if head.lower().startswith(beginning):
            raise InputError(f"{path}: {problem}.")
    is_binary = b"\0\0" in head and not head.startswith((b"\xff\xfe", b"\0\0\xfe\xff"))
    if looks_like_edf(head) and b"\n" not in head[:256]:
        return open_edf(path)
    if contents := _open_marked(path, head, variable):
        return contents
    if suffix in _BY_SUFFIX and (is_binary or suffix != ".raw"):
        return _BY_SUFFIX[suffix](path)
    if container := _container(path, head):
        kind, variables = container
        exported = (
            None if variable else neuralynx.exported_contents(path.name, variables, rate_hz, "7.3" in kind)
        )
        return exported or grid_contents(path.name, grid_of(path.name, kind, variables, variable), rate_hz)
    if suffix in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[suffix].format(stem=path.stem)}.")
    is_bare = suffix in _HEADERS_OF_BINARIES and not (
        head.startswith((b"HeaderLen", b"BCI2000")) or sibling(path, f"{path.stem}.dap")
    )
    if is_bare and (is_binary or (b"\0" in head[:64:2] and b"\0" in head[1:64:2]) or b"\xff" in head[2:]):
        wanted = _HEADERS_OF_BINARIES[suffix].format(stem=path.stem)
        raise InputError(f"{path}: these are bare samples, and their header is missing: {wanted}.")
    if name.endswith(_MNE_SUFFIXES) and not is_bare:
        return open_with_mne(path)
    if is_binary:
        raise InputError(
            f"{path}: the format is not one that can be read; the manual lists those. Export it as EDF."
        )
    return (
        open_openbci(path, rate_hz)
        if is_openbci(path)
        else grid_contents(path.name, read_text_table(path), rate_hz)
    )


def _open_marked(path: Path, head: bytes, variable: str | None) -> Contents | None:
    """Open a format that its first bytes or its name give away."""
    suffix = path.suffix.lower()
    if head[:4] in intan.MAGIC or suffix in (".rhd", ".rhs"):
        return intan.open_intan([path])
    if head.startswith(blackrock.MAGIC):
        return blackrock.open_blackrock(path)
    if suffix == ".eeg" and head.startswith(nihon_kohden.MAGIC):
        return nihon_kohden.open_nihon_kohden(path)
    if suffix == ".cnt" and head.startswith(ant.MAGIC):
        return ant.open_ant(path)
    if head.startswith(b"XDF:") or path.name.lower().endswith((".xdfz", ".xdf.gz")):
        return open_xdf(path, variable)
    if suffix == ".nwb":
        return open_nwb(path, variable)
    if suffix == ".ncs":
        return neuralynx.open_neuralynx(path, [path])
    if suffix == ".continuous":
        return open_ephys.open_continuous(path, [path])
    if suffix == ".oebin":
        return open_ephys.open_binary(path, [path], variable)
    folders = path.absolute().parents
    if path.name == "continuous.dat" and len(folders) > 2 and (folders[2] / open_ephys.STRUCTURE).exists():
        return open_ephys.open_binary(path, [folders[2] / open_ephys.STRUCTURE], folders[0].name)
    return None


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
