"""The commands under `python -m spacy semicrf`. Every spaCy command imports this module."""

import functools
from collections.abc import Callable
from typing import Any

import typer
from spacy.cli import app as spacy_app

from .convert import convert

app = typer.Typer(
    name="semicrf",
    help="Commands for the semi-Markov CRF entity recogniser.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _add_command(command: Callable[..., None]) -> None:
    """Register a command that answers bad input with a message rather than a traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except (ValueError, OSError) as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(1) from None

    app.command()(run)


_add_command(convert)
spacy_app.add_typer(app)
