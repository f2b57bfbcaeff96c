"""The speed peer: `peer/peer.c` on CMSIS-DSP, built for one plan's sensing and run in Unicorn."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phasestim.core.records import feature_scales
from phasestim.plan.filters import CIC_ORDER, design_band
from phasestim.toolchain.cache import cached
from phasestim.toolchain.programs import ARM_GCC, identity, require, run
from phasestim.toolchain.sources import SourcePackage, fetch
from tests.toolchain.cortex import LINK_FLAGS, Cortex

CMSIS_DSP = SourcePackage(
    "cmsisdsp",
    "1.10.3",
    "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519",
    ("Include", "PrivateInclude", "Source"),
)
_PEER = Path(__file__).with_name("peer")
_CPUS = {"armv6m": "-mcpu=cortex-m0plus", "armv7emsp": "-mcpu=cortex-m4"}
# As CMSIS-DSP recommends. Unlike a native module, the peer need not be position-independent or aligned.
_FLAGS = ("-mthumb", "-Ofast", "-DARM_MATH_LOOPUNROLL", "-ffunction-sections", "-fdata-sections")
_FUNCTIONS = ("fir_fast", "cmplx_mag_fast", "dot_prod", "sqrt", "cfft", "cfft_init", "cfft_radix4")
_SUPPORT = ("arm_common_tables.c", "arm_const_structs.c", "arm_bitreversal2.c")


@dataclass(frozen=True)
class PeerRun:
    features: np.ndarray
    instructions: dict
    per_channel_sample: float
    code_bytes: int
    state_bytes: int


def run_peer(arch, sensing, frames):
    """The peer on the whole hops of `frames`."""
    cortex = Cortex(arch, _peer_elf(arch, sensing))
    count = len(sensing.features)
    output, words = cortex.reserve(4 * count), []
    hops = frames[: len(frames) // sensing.hop_samples * sensing.hop_samples]
    for hop in hops.reshape(-1, sensing.hop_samples, frames.shape[1]):
        cortex.call("peer_hop", cortex.place(hop), output)
        words.append(cortex.words(output, count))
    counts = cortex.take_instructions()
    features = np.array(words) * feature_scales(sensing)
    return PeerRun(features, counts, counts.total() / hops.size, cortex.code_bytes, cortex.static_bytes)


def fft_instructions(arch, samples):
    """`arm_cfft_q15` on 256 complex samples, whose known cost shows that the library is built well."""
    cortex = Cortex(arch, _link(arch, ["arm_cfft_q15", "arm_cfft_init_256_q15"], ""))
    instance, data = cortex.reserve(64), cortex.place(samples)
    cortex.call("arm_cfft_init_256_q15", instance)
    cortex.take_instructions()
    cortex.call("arm_cfft_q15", instance, data, 0, 1)
    return cortex.take_instructions().total(), cortex.words(data, 256).view("<i2")


def _peer_elf(arch, sensing):
    (band,) = sensing.bands
    design = design_band(sensing, band)
    taps = design.taps[: design.half_taps + 1]
    # With SIMD, samples and taps have 16 bits, and the taps come oldest first, in an even number.
    cic_shift = (
        math.floor(CIC_ORDER * math.log2(design.decimation)) if arch == "armv7emsp" else design.cic_shift
    )
    whole = np.insert(design.taps[::-1], 0, 0) * 2.0 ** (
        15 + cic_shift - design.cic_shift - design.gain_shift
    )
    pairs = [[sensing.channels.index(name) for name in pair] for pair in band.pairs]
    job = [
        "#define COUNT(array) (sizeof(array) / sizeof *(array))",
        f"enum {{ CHANNELS = {len(sensing.channels)}, HOP = {sensing.hop_samples} }};",
        f"enum {{ WINDOW_HOPS = {sensing.window_hops}, DECIMATION = {design.decimation} }};",
        f"enum {{ CIC_SHIFT = {cic_shift}, GAIN_SHIFT = {design.gain_shift} }};",
        _table("int32_t taps", np.array([taps.real, taps.imag]).T),
        _table("q15_t whole_taps", np.array([whole.real, whole.imag])),
        _table("uint8_t pairs", np.array(pairs)),
    ]
    return _link(arch, ["peer_hop"], "\n".join(job))


def _table(declaration, values):
    """Weak, so that GCC loads a tap: it would make a known one of shifts and sums, which take longer."""
    shape = "".join(f"[{size}]" for size in values.shape)
    content = str(np.round(values).astype(int).tolist()).translate(str.maketrans("[]", "{}"))
    return f"const __attribute__((weak)) {declaration}{shape} __ALIGNED(4) = {content};"


def _link(arch, entries, job):
    library = fetch(CMSIS_DSP)
    includes = [f"-I{folder}" for folder in (".", _PEER, library / "Include", library / "PrivateInclude")]
    gcc = [require(ARM_GCC), _CPUS[arch], *_FLAGS, *includes]
    inputs = [Path(__file__), *sorted(_PEER.iterdir()), arch, identity(ARM_GCC)]

    def compile_library(folder):
        names = [*(f"arm_{name}_q15.c" for name in _FUNCTIONS), *_SUPPORT]
        run([*gcc, "-c", *(next(library.glob(f"Source/*/{name}")) for name in names)], folder, "CMSIS-DSP")

    def link(folder):
        objects = sorted(cached(f"cmsis-{arch}", inputs, compile_library).glob("*.o"))
        (folder / "job.h").write_text(job)
        own = ["-Wall", "-Wextra", "-Werror", _PEER / "peer.c"] if job else []
        kept = ["-Wl,--gc-sections", *(f"-Wl,-u,{name}" for name in entries)]
        run([*gcc, *own, *objects, *LINK_FLAGS, *kept, "-o", "peer.elf"], folder, "Linking the peer")

    return cached(f"peer-{arch}", [*inputs, *entries, job], link) / "peer.elf"
