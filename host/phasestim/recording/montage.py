"""Which contacts a bipolar montage pairs."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from phasestim.recording.names import name_key

_LONGITUDINAL_CHAINS = (
    "fp1 f7 t7 p7 o1",
    "fp2 f8 t8 p8 o2",
    "fp1 f3 c3 p3 o1",
    "fp2 f4 c4 p4 o2",
    "fz cz pz",
)
OLD_SCALP_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SCALP_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|a|m)(z|[1-9]|10)")


def bipolar_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pair scalp electrodes along the longitudinal chains, and others with the next contact by number."""
    keys = [name_key(name) for name in names]
    shared, count = Counter(key.rpartition("-")[2] for key in keys).most_common(1)[0]
    if count > max(1, len(keys) / 2):  # A reference that all name, as in FP1-LE or A1-G2.
        keys = [key.removesuffix(f"-{shared}") for key in keys]
    if is_scalp(keys):
        site = {OLD_SCALP_NAMES.get(key, key): position for position, key in enumerate(keys)}
        links = [link for chain in _LONGITUDINAL_CHAINS for link in pairwise(chain.split())]
        return [(site[a], site[b]) for a, b in links if a in site and b in site]
    contact = {
        (found[1], int(found[2])): position
        for position, key in enumerate(keys)
        if (found := re.fullmatch(r"([^#]*?)(\d{1,6})", key))
    }
    return [
        (contact[lead, number], contact[lead, number + 1])
        for lead, number in sorted(contact)
        if (lead, number + 1) in contact
    ]


def is_bipolar_already(names: Sequence[str]) -> bool:
    """Tell FP1-F7, F7-T7, ... from channels that share a reference or two, such as C3-A2."""
    references = [found[1] for name in names if (found := re.fullmatch(r".*[\dz]-(.*[\dz])", name_key(name)))]
    return len(references) > len(names) / 2 and len(set(references)) > len(references) / 2


def is_scalp(keys: Sequence[str]) -> bool:
    """Depth leads are called C1, C2, C3 or T1, T2, T3 too, so ask for a sign that only a scalp has."""
    if sum(bool(_SCALP_SITE.fullmatch(key)) for key in keys) <= len(keys) / 2:
        return False
    if {"fz", "cz", "pz"} & set(keys):
        return True
    return not any({f"{lead}1", f"{lead}2", f"{lead}3"} <= set(keys) for lead in ("fp", *"ftcpoiam"))
