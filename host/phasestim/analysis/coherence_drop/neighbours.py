"""Which channels are neighbours, going by their names."""

from collections.abc import Sequence
from itertools import pairwise

from phasestim.recording.montage import OLD_SCALP_NAMES, bipolar_pairs, is_bipolar_already, is_scalp
from phasestim.recording.names import name_key

__all__ = ["electrode", "neighbouring_pairs", "on_scalp"]

# Twelve pairs among nine electrodes in each hemisphere. An ear electrode may be called A or M.
_SCALP_CHAINS = (
    *("fp1 f7 t7 p7 o1", "fp1 f3 c3 p3 o1", "f7 f3", "a1 t7 c3", "m1 t7", "p7 p3"),
    *("fp2 f8 t8 p8 o2", "fp2 f4 c4 p4 o2", "f8 f4", "a2 t8 c4", "m2 t8", "p8 p4"),
)


def electrode(channel: str) -> str:
    """A channel's first electrode, in lower case: "f7" for "EEG F7-Ref" or "F7-T7"."""
    return name_key(channel).partition("-")[0]


def on_scalp(channels: Sequence[str]) -> bool:
    """Whether most names are those of scalp electrodes, alone or against another."""
    return is_scalp([electrode(name) for name in channels])


def neighbouring_pairs(channels: Sequence[str]) -> list[tuple[str, str]]:
    """Return the pairs of neighbours, in an order that does not depend on that of `channels`.

    These are 10-20 electrodes side by side in one hemisphere, contacts of one lead with consecutive
    numbers, or bipolar channels that follow each other in a chain.
    """
    keys = {name_key(name): name for name in channels if "#" not in name}
    if is_bipolar_already(channels):
        links = [(key.partition("-"), keys[key]) for key in sorted(keys)]
        return [
            (first, second)
            for (start, _, joint), first in links
            for (next_start, _, end), second in links
            if joint == next_start and end != start and not joint.endswith("z")
        ]
    contacts = {key.partition("-")[0]: keys[key] for key in sorted(keys)}  # without a shared reference
    if is_scalp(list(contacts)):
        site = {OLD_SCALP_NAMES.get(key, key): name for key, name in contacts.items()}
        links_by_site = [link for chain in _SCALP_CHAINS for link in pairwise(chain.split())]
        return [(site[a], site[b]) for a, b in links_by_site if a in site and b in site]
    names = list(contacts.values())
    return [(names[a], names[b]) for a, b in bipolar_pairs(list(contacts))]
