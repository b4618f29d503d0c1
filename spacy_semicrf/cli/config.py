"""`spacy semicrf config`: a ready config for `spacy train`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .terminal import say
from .writing import draft_of, require_suffix

KINDS = ("ner", "joint", "neural", "lbfgs", "perceptron")

_PACKAGE = Path(__file__).parent.parent
# A wheel has the configs inside the package, and the repository has them beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def config(
    output: Annotated[Path, Argument(help="The .cfg file to write.")],
    *,
    kind: Annotated[str, Option(help=f"One of {', '.join(KINDS)}.")] = "ner",
) -> None:
    """Write a config for `spacy train`."""
    if kind not in KINDS:
        raise ValueError(f"--kind {kind} is no known config. Give one of {', '.join(KINDS)}.")
    require_suffix(output, ".cfg")
    content = (_FOLDER / f"semicrf_{kind}.cfg").read_bytes()
    if output.exists() and output.read_bytes() != content:
        raise ValueError(f"{output} exists, and may hold your edits. Delete it, or name another.")
    with draft_of(output) as file:
        file.write(content)
    base = " --paths.base PIPELINE" if kind == "joint" else ""
    say(
        f"Wrote {output}. Train with:",
        f"python -m spacy train {shlex.quote(output.as_posix())} --output training "
        f"--paths.train TRAIN --paths.dev DEV{base}",
    )
