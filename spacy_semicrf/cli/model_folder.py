"""Writing a pipeline's folder: whole or not at all, and never over anything but a pipeline."""

import os
from collections.abc import Iterable
from pathlib import Path

import spacy
from spacy.language import Language

from ..text import drafts
from .writing import workplace

# Besides a folder for each component. File browsers leave the last three.
_PIPELINE_FILES = {"config.cfg", "meta.json", "tokenizer", "vocab"}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, or whose replacement would lose anything else."""
    folder = _real(output)
    if Path.cwd().is_relative_to(folder):
        raise ValueError(f"{output} holds the working folder. Name a new folder, such as model.")
    for path in filter(Path.exists, inputs):
        if folder.is_relative_to(_real(path)) or _real(path).is_relative_to(folder):
            raise ValueError(
                f"{output} cannot be the output: it is, holds or lies in the input {path}. Name "
                "another folder."
            )
    _require_replaceable(output)
    with workplace(folder, output):
        pass


def save(nlp: Language, output: Path) -> None:
    """Write the pipeline aside, and only then move it into the place of an earlier one."""
    folder = _real(output)
    with workplace(folder, output) as aside:
        nlp.to_disk(aside / "new")
        _require_replaceable(output)
        if folder.exists():
            folder.rename(aside / drafts.EARLIER)
        (aside / "new").rename(folder)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _require_replaceable(output: Path) -> None:
    if not output.exists():
        return
    cure = "and is never overwritten. Name a new folder for the model."
    if not output.is_dir():
        raise ValueError(f"{output} is a file, {cure}")
    names = {p.name for p in output.iterdir() if not p.name.startswith(drafts.PREFIX)} - _LITTER
    if not names:
        return
    try:
        spacy.util.load_meta(output / "meta.json")
        components = spacy.util.load_config(output / "config.cfg")["components"]
    except Exception:  # Files of these names can hold anything.
        raise ValueError(f"{output} is a folder that holds no pipeline, {cure}") from None
    if others := sorted(names - _PIPELINE_FILES - set(components)):
        raise ValueError(f"{output} holds {others[0]} as well as a pipeline, {cure}")
