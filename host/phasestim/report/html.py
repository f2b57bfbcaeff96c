"""Turning templates and figures into one HTML file that needs nothing else."""

import base64
from dataclasses import dataclass
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from phasestim._version import __version__
from phasestim.report import style, wording
from phasestim.support.files import PathLike, write_atomically
from phasestim.support.words import counted, listed, printable

WIDTH_IN = 9.5
"""Of every figure. On A4 or Letter it shrinks to three quarters, where its smallest text is still legible."""
_DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Picture:
    """A rendered figure, and what it shows for a reader who cannot see it."""

    uri: str
    description: str


def picture(figure: Figure, description: str) -> Picture:
    """Render a figure at once, so that a page never holds more than one figure's data."""
    png = style.figure_bytes(figure, dots_per_inch=_DOTS_PER_INCH)
    return Picture(f"data:image/png;base64,{base64.b64encode(png).decode()}", description)


def write_page(path: PathLike, template: str, **content: Any) -> None:
    """Fill a template, escaping all text, and write it whole or not at all."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("phasestim.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "counted": counted,
        "duration": wording.duration,
        "listed": listed,
        "number": _number,
        "typeset": wording.typeset,
        "in_words": lambda plan: wording.plan_in_words(plan, wording.typeset),
    }
    write_atomically(path, templates.get_template(template).render(version=__version__, **content))


def _shown(value: object) -> object:
    """Escaping leaves control characters, which could reverse a line, and a file name's stray bytes."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return printable(value)
    return value


def _number(value: float | None, layout: str = ",.6g") -> str:
    return "\N{EN DASH}" if value is None else format(value, layout).replace("-", "\N{MINUS SIGN}")
