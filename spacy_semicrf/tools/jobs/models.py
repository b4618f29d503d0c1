"""A saved pipeline, as something that a worker can load and a resumed job can recognise."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import spacy
from spacy.language import Language


class Model(NamedTuple):
    """A package's name or an absolute path, the pipeline's folder, and a digest of its files.

    code: the absolute path of a Python file that registers functions which the pipeline needs.
    """

    name: str
    folder: Path
    digest: str
    code: Path | None = None

    @classmethod
    def find(cls, name: str, code: Path | None = None) -> "Model":
        if spacy.util.is_package(name):
            folder = _package_folder(name)
        else:
            folder = Path(name).absolute()
            name = str(folder)
        if not (folder / "meta.json").is_file():
            raise ValueError(
                f"{name} is no saved pipeline. Name a folder written by nlp.to_disk or "
                "`spacy train`, or an installed package. To install one of spaCy's own, use "
                "`python -m spacy download`."
            )
        if code is not None and not (code.is_file() and code.suffix == ".py"):
            raise ValueError(f"{code} is no Python file. Give --code the path of a .py file.")
        digest = hashlib.sha256(code.read_bytes() if code else b"")
        for path in sorted(folder.rglob("*")):
            relative = path.relative_to(folder)
            if path.is_file() and not any(
                p.startswith((".", "__pycache__")) for p in relative.parts
            ):
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        return cls(name, folder, digest.hexdigest(), code and code.absolute())

    def load(self) -> Language:
        """Load the pipeline and try it, so that one that cannot work fails the job at once."""
        if self.find(self.name, self.code).digest != self.digest:
            raise ValueError(
                f"A worker finds other files in {self.name} than the job began with. Put the same "
                "pipeline on every machine, and leave it unchanged while the job runs."
            )
        try:
            if self.code:
                spacy.util.import_file("python_code", self.code)
            nlp = spacy.load(self.name)
            nlp("A first text.")
        except Exception as error:  # A pipeline runs its components' own code.
            raise ValueError(f"The pipeline {self.name} cannot be used: {error}") from None
        return nlp


def _package_folder(name: str) -> Path:
    try:
        return spacy.util.get_package_path(name)
    except ImportError:
        raise ValueError(
            f"The package {name} cannot be imported. Write its name with underscores or, for a "
            f"folder, write ./{name}."
        ) from None
