"""Writing a pipeline's folder: whole or not at all, and never over anything but a pipeline.

Its wheel is built by `spacy package`, with no download and no further tool.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import spacy
from spacy.cli.package import package
from spacy.language import Language

from ..text import drafts
from .writing import workplace, write

# Besides a folder for each component. File browsers leave the last three.
_PIPELINE_FILES = {"config.cfg", "meta.json", "tokenizer", "vocab"}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
_BUILD = "import setuptools.build_meta as backend; backend.build_wheel('dist')"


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


def package_name(folder: Path) -> str:
    """A name that pip and `import` both take, as near to the folder's as can be."""
    name = "_".join(re.findall("[a-z0-9]+", Path(os.path.abspath(folder)).name.lower()))
    return name or "model"


def next_version(folder: Path) -> str:
    """One more than that of the newest wheel of this model, or pip would not install it."""
    wheels = Path(os.path.abspath(folder)).parent.glob("*.whl")
    pattern = re.compile(rf"([a-z]+_)?{package_name(folder)}-0\.0\.(\d+)-")
    numbers = [int(match[2]) for wheel in wheels if (match := pattern.match(wheel.name))]
    return f"0.0.{max(numbers, default=0) + 1}"


def build_wheel(folder: Path, code: Path | None) -> Path:
    """Write the wheel beside the pipeline's folder, and return its path."""
    with tempfile.TemporaryDirectory() as scratch:
        package(folder, Path(scratch), code_paths=[code] if code else [], create_sdist=False)
        (project,) = Path(scratch).iterdir()
        command = [sys.executable, "-c", _BUILD]
        built = subprocess.run(command, cwd=project, capture_output=True, errors="replace")
        if built.returncode:
            reason = built.stderr.strip().rpartition("\n")[2]
            raise OSError(
                f"The model is saved in {folder}, but its wheel cannot be built ({reason}). "
                "Upgrade setuptools, or package it with `python -m spacy package`."
            )
        (wheel,) = project.glob("dist/*.whl")
        write(folder.parent / wheel.name, wheel.read_bytes())
    return folder.parent / wheel.name
