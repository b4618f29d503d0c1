"""What to run where `spacy evaluate` silently does nothing for our components.

It reads .spacy files only, and draws entities only for the factory `ner`. It has no hook, so its
command is wrapped: it runs as ever, and a note follows if the pipeline has a semi-CRF.
"""

import functools
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import spacy
from typer import Typer

from ..tools.suggest.doubt import FACTORIES
from .terminal import say


def add_notes(spacy_app: Typer) -> None:
    for command in spacy_app.registered_commands:
        if command.name == "evaluate" and command.callback:
            command.callback = _with_notes(command.callback)


def _with_notes(evaluate: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(evaluate)
    def run(**arguments: Any) -> Any:
        try:
            return evaluate(**arguments)
        finally:
            if "model" in arguments and "data_path" in arguments:
                model, data = str(arguments["model"]), Path(arguments["data_path"])
                say(*_notes(model, data, bool(arguments.get("displacy_path"))), err=True)

    return run


def _notes(model: str, data: Path, draws: bool) -> Iterator[str]:
    is_read = data.suffix == ".spacy" or any(data.rglob("*.spacy"))
    if (is_read and not draws) or not _has_semicrf(model):
        return
    if is_read:
        yield "--displacy-path leaves out a semi-CRF's entities. For a page that shows them, run:"
    else:
        yield f"`spacy evaluate` reads only .spacy files, so it scored nothing of {data}. Run:"
    yield f"python -m spacy semicrf report {shlex.quote(model)} {shlex.quote(data.as_posix())}"


def _has_semicrf(model: str) -> bool:
    try:
        folder = spacy.util.get_package_path(model) if spacy.util.is_package(model) else Path(model)
        files = [*folder.glob("config.cfg"), *folder.glob("*/config.cfg")]
        components = spacy.util.load_config(files[0])["components"].values()
    except Exception:  # spaCy has said what is wrong with this pipeline.
        return False
    return any(component.get("factory") in FACTORIES for component in components)
