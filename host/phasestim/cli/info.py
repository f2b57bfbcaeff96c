"""`phasestim info`."""

from typing import TYPE_CHECKING

import typer

from phasestim.cli.options.recording import ReadOptions, RecordingArgument, left_out_text, with_read_options
from phasestim.cli.output import JsonOption, emit, jsonable, progress_bar, table

if TYPE_CHECKING:
    from phasestim.recording import RecordingInfo

_MOST_LISTED = 20


def register(app: typer.Typer) -> None:
    app.command()(info)


@with_read_options
def info(recording: RecordingArgument, options: ReadOptions, as_json: JsonOption = False) -> None:
    """Show what is understood of a recording: channels, rate, gaps and seizures.

    Example: phasestim info chb01_03.edf --events chb01-summary.txt
    """
    from phasestim.recording import describe_recording

    with progress_bar() as progress:
        found = describe_recording(options.open(recording, quiet=not as_json), progress=progress)
    result = jsonable(found)
    result["seizure_labels"] = [seizure.pop("label") for seizure in result["seizures"]]
    emit(result, _summary(found), as_json)


def _summary(found: "RecordingInfo") -> str:
    from phasestim.recording.seizures import seconds
    from phasestim.support.words import listed

    began = f", from {found.start_clock}" if found.start_clock else ""
    gaps = (f"{seconds(gap.start_s)} to {seconds(gap.end_s)}" for gap in found.gaps)
    unclear = (f"{mark.label!r} at {seconds(mark.onset_s)}" for mark in found.unclear_marks)
    labels = (f"{label!r} ({count})" for label, count in found.label_counts.items())
    facts = {
        "Format": found.format,
        "Rate": f"{found.sampling_rate_hz:.9g} Hz",
        "Duration": seconds(found.duration_s) + began,
        "Channels": f"{len(found.channels)}, {found.montage}",
        "Pairs": listed((" - ".join(pair) for pair in found.pairs), _MOST_LISTED) if found.pairs else "",
        "Left out": left_out_text(found.excluded),
        "Mains": f"{found.mains_hz} Hz" if found.mains_hz else "none found",
        "Gaps": listed(gaps, _MOST_LISTED) or "none",
        "Labels": listed(labels, _MOST_LISTED),
        "Unclear": listed(unclear, _MOST_LISTED),
        "Seizures": f"{len(found.seizures)}"
        + (f", from {found.seizure_source}" if found.seizure_source else ""),
    }
    parts = ["\n".join([found.name, *(f"  {key:<9} {text}" for key, text in facts.items() if text)])]
    if found.seizures:
        rows = [
            (seconds(s.onset_s), "not marked" if s.offset_s is None else seconds(s.offset_s), s.label)
            for s in found.seizures
        ]
        parts.append(table(("onset", "end", "taken from"), rows))
    sizes = (f"{rms_uv:.1f}" if rms_uv >= 1 else f"{rms_uv:.2g}" for rms_uv in found.rms_uv)
    return "\n\n".join([*parts, table(("channel", "RMS (uV)"), zip(found.channels, sizes, strict=True))])
