"""`spacy semicrf config`: a ready config for `spacy train`, or a spaCy project."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .terminal import say
from .writing import write

KINDS = ("ner", "joint", "neural", "lbfgs", "perceptron")
PROJECT = "project.yml"

_PACKAGE = Path(__file__).parent.parent
# A wheel has the configs inside the package, and the repository has them beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def config(
    output: Annotated[Path, Argument(help="The .cfg file to write, or FOLDER/project.yml.")],
    *,
    kind: Annotated[str, Option(help=f"For a .cfg file, one of {', '.join(KINDS)}.")] = "ner",
) -> None:
    """Write a config for `spacy train`, or a spaCy project for your own data."""
    if kind not in KINDS:
        raise ValueError(f"--kind {kind} is no known config. Give one of {', '.join(KINDS)}.")
    if output.name == PROJECT:
        if kind != "ner":
            raise ValueError("A project has no --kind. Put options such as --base into its vars.")
        name, step = PROJECT, "Set its vars to your files, and run"
        command = f"project run all {shlex.quote(output.parent.as_posix())}"
    else:
        if output.suffix != ".cfg" or output.is_dir():
            raise ValueError(f"{output} cannot be the output. Name a .cfg file, or {PROJECT}.")
        name, step = f"semicrf_{kind}.cfg", "Train with"
        command = f"train {shlex.quote(output.as_posix())} --output training "
        command += "--paths.train TRAIN --paths.dev DEV"
        command += " --paths.base PIPELINE" if kind == "joint" else ""
    content = (_FOLDER / name).read_bytes()
    if output.exists() and output.read_bytes() != content:
        raise ValueError(f"{output} exists, and may hold your edits. Delete it, or name another.")
    write(output, content)
    say(f"Wrote {output}. {step}:", f"python -m spacy {command}")
