"""A saved pipeline as a wheel, by `spacy package`, with no download and no further tool."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from spacy.cli.package import package

from .writing import draft_of

_BUILD = "import setuptools.build_meta as backend; backend.build_wheel('dist')"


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
        target = folder.parent / wheel.name
        with draft_of(target) as file:
            file.write(wheel.read_bytes())
    return target
