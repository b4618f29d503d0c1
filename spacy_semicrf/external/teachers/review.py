"""Check that a teacher's answers suit the data, and tell the user where they do not."""

import warnings
from collections import Counter
from collections.abc import Iterable

from spacy.tokens import Doc

from .answers import Mark, write

_ENOUGH_ENTITIES = 1000
_RENAME = "To rename labels, give `fit` a function as its teacher, which relabels doc.ents."


class Review:
    """Writes a teacher's answers into Docs, and counts what cannot be used.

    labels: the data's. If there are none, every label is welcome.
    declared: labels that the teacher is known to have.
    """

    def __init__(self, labels: Iterable[str], declared: Iterable[str]) -> None:
        self._labels, self._declared = set(labels), set(declared)
        self._given: Counter[str] = Counter()
        self._n_unfit, self._unfit = 0, ""

    def write(self, doc: Doc, marks: list[Mark]) -> None:
        self._given.update(mark.label for mark in marks if mark.label)
        if self._given.total() >= _ENOUGH_ENTITIES:
            self._require_shared_label()
        if self._labels:
            # The teacher's PERSON may well be the data's PER, so it must not count as outside.
            marks = [m if m.label in self._labels else m._replace(label=None) for m in marks]
        if unfit := write(doc, marks):
            self._n_unfit += len(unfit)
            self._unfit = self._unfit or unfit[0]

    def finish(self) -> None:
        if not self._given:
            _warn(
                "The teacher found no entity in `unlabelled`. Check that it sets doc.ents, and "
                "that the texts are like those that it was made for."
            )
            return
        self._require_shared_label()
        if self._labels and (foreign := self._given.keys() - self._labels):
            _warn(
                f"The teacher gave labels that the data lacks: {_listed(foreign)}. The tokens of "
                f"those entities count as unknown. {_RENAME}"
            )
        if never := self._labels - self._given.keys():
            _warn(
                f"The teacher never gave these labels of the data: {_listed(never)}. Any such "
                "entities in `unlabelled` teach the model to miss them. Use a teacher that finds "
                f"them. {_RENAME}"
            )
        if self._n_unfit:
            _warn(
                f"{self._n_unfit:,} of the teacher's {self._given.total():,} entities, such as in "
                f"{self._unfit!r}, cut a token or cross a sentence start. Their tokens count as "
                "unknown. If they are many, give the pipeline the teacher's tokenizer."
            )

    def _require_shared_label(self) -> None:
        if self._labels and self._labels.isdisjoint([*self._declared, *self._given]):
            raise ValueError(
                f"The teacher's labels ({_listed(self._given)}) are not the data's "
                f"({_listed(self._labels)}). {_RENAME}"
            )


def _listed(labels: Iterable[str]) -> str:
    return ", ".join(sorted(labels))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
