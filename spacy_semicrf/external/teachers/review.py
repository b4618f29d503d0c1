"""Check that a teacher's answers suit the data, and tell the user where they do not."""

import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from ...text.labelled import LabelledText

_ENOUGH_ENTITIES = 1000
_RENAME = "To rename labels, give `fit` a function as its teacher, which relabels doc.ents."


class Review:
    """Counts the labels of a teacher's answers.

    labels: the data's. If there are none, every label is welcome.
    declared: labels that the teacher is known to have.
    """

    def __init__(self, labels: Iterable[str], declared: Iterable[str]) -> None:
        self._labels, self._declared = set(labels), set(declared)
        self._given: Counter[str] = Counter()

    def usable(self, labelled: LabelledText) -> LabelledText:
        """The teacher's PERSON may well be the data's PER, so it is unknown and not outside."""
        self._given.update(mention.label for mention in labelled.mentions)
        if self._given.total() >= _ENOUGH_ENTITIES:
            self._require_shared_label()
        if not self._labels:
            return labelled
        foreign = [m[:2] for m in labelled.mentions if m.label not in self._labels]
        return replace(labelled.only(self._labels), unknown=[*labelled.unknown, *foreign])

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
