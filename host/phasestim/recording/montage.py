"""Which contacts a bipolar montage pairs. Depth leads are called C, F or P too, so each name is judged."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from phasestim.recording.names import name_key

_LONGITUDINAL_CHAINS = (
    "fp1 f7 t7 p7 o1",
    "fp2 f8 t8 p8 o2",
    "fp1 f3 c3 p3 o1",
    "fp2 f4 c4 p4 o2",
    "fz cz pz",
)
_LINKS = [link for chain in _LONGITUDINAL_CHAINS for link in pairwise(chain.split())]
OLD_SCALP_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_TEN_TWENTY = {site for link in _LINKS for site in link} | OLD_SCALP_NAMES.keys()
_SCALP_SITE = re.compile(
    r"(af|f|t|p|po)([1-9]|10)|(fc|c|cp)[1-6]|(ft|tp)([7-9]|10)|(fp|o|i|a|m)[12]|o(9|10)"
    r"|(n|fp|af|f|fc|c|cp|p|po|o|i)z"
)
_LOW_TEMPORAL = {"t1", "t2", "f9", "f10", "t9", "t10", "p9", "p10"}
_DENSE_MIDLINE = {"afz", "fcz", "cpz", "poz"}
_MOST_CONTACTS_IN_A_LINE = 18
_MOST_IN_A_GRID_ROW = 8
_GRID_OR_UNNAMED = re.compile(r"[lr]?g|.*gri?d.*|gr|ch(an(nel)?)?|")


@dataclass(frozen=True)
class _Electrode:
    position: int
    site: str
    lead: str
    number: int | None
    reference: str


def bipolar_pairs(names: Sequence[str], among: Sequence[str] | None = None) -> list[tuple[int, int]]:
    """Pair scalp electrodes along the longitudinal chains, and others with the next contact of their lead.

    `among` are all the names of the file, which show what an electrode is even if some are not used.
    """
    among = names if among is None else among
    place = {name: position for position, name in reversed(list(enumerate(names)))}
    scalp, contacts = _sorted_out(among)
    sites = {(OLD_SCALP_NAMES.get(e.site, e.site), e.reference): e for e in reversed(scalp)}
    links = [
        (sites[a, reference], sites[b, reference])
        for a, b in _LINKS
        for reference in sorted({e.reference for e in scalp})
        if (a, reference) in sites and (b, reference) in sites
    ]
    has_cap = any(first.number for first, _ in links)
    sizes = Counter(e.lead for e in contacts if e.lead or not has_cap)
    # Beside a cap, two of a name are a left and a right electrode, such as Sp1 and Sp2. Numbers are spare.
    line = {
        (e.lead, e.reference, e.number or 0): e for e in reversed(contacts) if sizes[e.lead] > 2 * has_cap
    }
    pairs = [
        (line[lead, reference, number], line[lead, reference, number + 1])
        for lead, reference, number in sorted(line)
        if (lead, reference, number + 1) in line
    ]
    if has_cap or not pairs:  # Beside leads, midline electrodes alone are there as reference and ground.
        pairs += links
    named = ((among[first.position], among[second.position]) for first, second in pairs)
    return [(place[first], place[second]) for first, second in named if first in place and second in place]


def doubtful_leads(names: Sequence[str]) -> list[str]:
    """Return the last contact of each lead that may be a grid, or several leads under one name."""
    contacts = _sorted_out(names)[1]
    sizes = Counter(e.lead for e in contacts)
    return [
        names[e.position]
        for lead, e in {e.lead: e for e in contacts}.items()
        if sizes[lead]
        > (_MOST_IN_A_GRID_ROW if _GRID_OR_UNNAMED.fullmatch(lead) else _MOST_CONTACTS_IN_A_LINE)
    ]


def is_bipolar_already(names: Sequence[str]) -> bool:
    """Tell FP1-F7, F7-T7, ... from channels that share a reference or two, such as C3-A2."""
    references = [found[1] for name in names if (found := re.fullmatch(r".*[\dz]-(.*[\dz])", name_key(name)))]
    return len(references) > len(names) / 2 and len(set(references)) > len(references) / 2


def is_scalp(keys: Sequence[str]) -> bool:
    """Tell whether most electrodes lie on the scalp."""
    return len(_sorted_out(list(dict.fromkeys(keys)))[0]) > len(set(keys)) / 2


def _electrodes(names: Sequence[str]) -> list[_Electrode]:
    keys = [re.sub(r"#\d+$", "", name_key(name)) for name in names]
    parts = [re.fullmatch(r"(.*[\dz])-(.*[^\W\d].*|\d)", key) for key in keys]
    uses = Counter(found[2] for found in parts if found)
    electrodes = []
    for position, (key, found) in enumerate(zip(keys, parts, strict=True)):
        # A reference that many name, as in FP1-LE or A1-G2.
        shared = found and uses[found[2]] > max(1, min(2, len(keys) / 2))
        site, reference = (found[1], found[2]) if found and shared else (key, "")
        numbered = re.fullmatch(r"(.*?)[-_.]*(\d{1,6})", site)
        lead, number = (numbered[1], int(numbered[2])) if numbered else (site, None)
        electrodes.append(_Electrode(position, site, lead, number, reference))
    return electrodes


def _sorted_out(names: Sequence[str]) -> tuple[list[_Electrode], list[_Electrode]]:
    """Return the electrodes on the scalp, and the numbered contacts of leads."""
    electrodes = _electrodes(names)
    runs = _run_lengths(electrodes)
    leads = _leads(electrodes, runs)
    longest: dict[str, _Electrode] = {}
    for e in sorted(electrodes, key=lambda e: -runs[e.position]):
        longest.setdefault(e.site, e)
    # Of two called C3, the lead's own is the one that is listed between its neighbours.
    scalp = [
        e
        for e in electrodes
        if _SCALP_SITE.fullmatch(e.site) and (e.lead not in leads or longest[e.site] != e)
    ]
    sites = {OLD_SCALP_NAMES.get(e.site, e.site) for e in scalp}
    has_sign = any(e.number is None for e in scalp) or any(a in sites and b in sites for a, b in _LINKS)
    if not has_sign and len(scalp) <= len(electrodes) / 2:
        scalp = []
    on_scalp = set(scalp)
    return scalp, [e for e in electrodes if e.number is not None and e not in on_scalp]


def _run_lengths(electrodes: Sequence[_Electrode]) -> list[int]:
    """For each electrode, how many are listed with it under one name and with rising numbers."""
    starts = [
        e.position
        for before, e in zip([None, *electrodes], electrodes, strict=False)
        if not (before and e.number and (before.lead, before.number) == (e.lead, e.number - 1))
    ]
    return [stop - start for start, stop in pairwise([*starts, len(electrodes)]) for _ in range(start, stop)]


def _leads(electrodes: Sequence[_Electrode], runs: Sequence[int]) -> set[str]:
    """Return the names under which contacts lie in a line."""
    sites = {e.site for e in electrodes}
    numbered = [e for e in electrodes if e.number is not None]
    leads = {e.lead for e in numbered if not _SCALP_SITE.fullmatch(e.site)}
    leads |= {"t"} if {"t3", "t5", "t6", "t7"} <= sites else set()  # T3 and T7 are one place.
    has_front = {"fp1", "fp2"} <= sites and "fp" not in leads
    between_rows = {e.lead for e in numbered if e.lead in ("af", "fc", "cp", "po")} - leads
    has_depth = any(count > 2 for count in Counter(e.lead for e in numbered if e.lead in leads).values())
    if (sites & _DENSE_MIDLINE and (has_front or not has_depth)) or (has_front and len(between_rows) > 1):
        return leads  # A 10-10 cap has F1, F2, F3 and so on.
    usual = _TEN_TWENTY | (_LOW_TEMPORAL if has_front else set())
    for e in numbered:
        three = {f"{e.lead}{(e.number or 0) + step}" for step in range(3)}
        across_midline = f"{e.lead}z" in sites and runs[e.position] < 3 and not has_depth
        if three <= sites and not three <= usual and not across_midline:
            leads.add(e.lead)
    return leads
