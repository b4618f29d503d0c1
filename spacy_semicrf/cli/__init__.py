"""The commands under `python -m spacy semicrf`. Every spaCy command imports this module."""

import functools
import signal
import warnings
from collections.abc import Callable
from typing import Any

from .failures import handling_interrupts, noting_interrupts, reason_for

# A half-imported library turns KeyboardInterrupt into any error. Here nothing is lost by dying.
with handling_interrupts(signal.SIG_DFL):
    import typer
    from spacy.cli import app as spacy_app

    from .annotate import annotate
    from .check import check
    from .compile import compile
    from .config import config
    from .convert import convert
    from .report import report
    from .suggest import suggest
    from .teach import teach
    from .terminal import say
    from .train import train

app = typer.Typer(
    name="semicrf",
    help="Commands for the semi-Markov CRF entity recogniser.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
)


def _add_command(command: Callable[..., None]) -> None:
    """Register a command that answers bad input with a message rather than a traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            with warnings.catch_warnings(), noting_interrupts():
                warnings.showwarning = _show_warning
                return command(*args, **kwargs)
        except Exception as error:
            if (reason := reason_for(error)) is None:
                raise
        # Only now has the traceback let go of the command's memory.
        say(*f"Error: {reason}".split("\n"), err=True)
        raise typer.Exit(1)

    app.command()(run)


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    say(*f"Warning: {message}".split("\n"), err=True)


for _command in train, suggest, teach, convert, check, report, annotate, config, compile:
    _add_command(_command)
spacy_app.add_typer(app)
