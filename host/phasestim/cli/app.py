"""The `phasestim` command: gathers the commands and turns errors into messages and exit statuses."""

import importlib
import io
import sys
import warnings
from contextlib import nullcontext
from typing import Annotated

import typer

from phasestim._version import __version__
from phasestim.cli.output import note
from phasestim.cli.stdout import reserved_for_result
from phasestim.errors import InputError, PhasestimError, PhasestimWarning

# Each command's module and its line in the help, in the order of use. Only the one that runs is imported.
COMMANDS = {
    "demo": ("demo", "Run the whole path on a synthetic patient."),
    "doctor": ("doctor", "List what works on this computer."),
    "info": ("info", "Show what is understood of a recording."),
    "fit": ("fit", "Fit one patient's stimulation and detector."),
    "evaluate": ("evaluate", "Score the detector, leaving one seizure out."),
    "detect": ("detect", "Run a plan over a recording, on this computer."),
    "flash": ("board", "Store a plan on a board, and verify it."),
    "status": ("board", "Show a board's firmware, plan, counters and log."),
    "replay": ("replay", "Stream a recording through a board."),
    "compare": ("replay", "Check a board against the host's references."),
    "arm": ("board", "Let live detections fire the trigger outputs."),
    "disarm": ("board", "End any burst, and let no other start."),
    "test-burst": ("board", "Give one burst, to check the wiring."),
    "log": ("log", "Print, save or clear a board's event log."),
    "monitor": ("monitor", "Watch a board in the terminal."),
    "trial": ("trial", "Design a randomised trial, or read its result."),
    "serve": ("board", "Keep a virtual board running."),
    "hil": ("hil", "Run the test suite against a board."),
    "firmware": ("firmware", "Build the firmware, or put it on a board."),
    "hardware": ("hardware", "Describe a board's electrodes and trigger pins."),
    "analyze": ("analyze.group", "Apply a published analysis to recordings."),
    "simulate": ("simulate.command", "Record a virtual patient, or close the loop on it."),
    "cohort": ("cohort", "Fit and evaluate every subject of a BIDS data set."),
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"phasestim {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Closed-loop deep brain stimulation for epilepsy research. Not a medical device.

    Example: phasestim demo
    """


def build_app(command: str | None) -> typer.Typer:
    """The application with one command ready to run; for any other word, with just the list of commands."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    if command in COMMANDS:
        importlib.import_module(f"phasestim.cli.{COMMANDS[command][0]}").register(app)
    else:
        for name, (_, summary) in COMMANDS.items():
            app.command(name, help=summary)(lambda: None)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows has a code page that lacks most letters.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    owns_process = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    command = next((word for word in arguments if not word.startswith("-")), None)
    as_json = "--json" in arguments and {"-h", "--help"}.isdisjoint(arguments)
    with reserved_for_result(owns_process) if as_json else nullcontext(), warnings.catch_warnings():
        warnings.simplefilter("always", PhasestimWarning)
        shown: set[str] = set()

        def show_once(message: Warning | str, *origin: object, **details: object) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                note(f"warning: {message}")

        warnings.showwarning = show_once
        try:
            build_app(command)(args=arguments, prog_name="phasestim")
        except PhasestimError as error:
            note(f"error: {error}")
            sys.exit(error.exit_status)
        except OSError as error:
            note(f"error: {error.filename}: {error.strerror}." if error.filename else f"error: {error}")
            sys.exit(InputError.exit_status)
        except MemoryError:
            note("error: the computer ran out of memory. Use fewer --channels or a shorter recording.")
            sys.exit(InputError.exit_status)
