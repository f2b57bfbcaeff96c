"""The options and the wording of the test of warnings against a random predictor."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from phasestim.cli.output import table

if TYPE_CHECKING:
    from phasestim.analysis.prediction import Forecast, PredictionTest

Direction = StrEnum("Direction", "drop rise both")
HorizonOption = Annotated[
    float, typer.Option(metavar="S", help="A true warning comes at least this long before a seizure.")
]
OccurrenceOption = Annotated[
    float, typer.Option(metavar="S", help="The seizure must then begin within this period.")
]


def prediction_summary(test: "PredictionTest") -> str:
    """Each seizure's lead time, the totals and the verdict."""
    rows = [(forecast.recording, f"{forecast.onset_s:.1f}", _lead(forecast)) for forecast in test.forecasts]
    lines = [table(["recording", "onset (s)", "warned"], rows)] if rows else []
    lines.append(
        f"Warned of {test.predicted} of {test.seizures} seizures (horizon {test.horizon_s:g} s, occurrence "
        f"period {test.occurrence_s:g} s). False warnings: {test.false_warnings} in {test.hours:.2f} h."
    )
    if test.p_value is None or test.chance_sensitivity is None:
        lacking = "too little signal far from seizures" if test.seizures else "no seizure to assess"
        return "\n".join([*lines, f"No test against a random predictor: there is {lacking}."])
    verdict = "better than chance" if test.p_value < 0.05 else "not shown to be better than chance"
    chance = f"A random predictor warns of {test.chance_sensitivity:.0%}"
    return "\n".join([*lines, f"{chance}. p = {test.p_value:.2g}: {verdict}."])


def _lead(forecast: "Forecast") -> str:
    if forecast.lead_time_s is not None:
        return f"{forecast.lead_time_s:.0f} s ahead"
    return "no" if forecast.assessed else "too little signal before it"
