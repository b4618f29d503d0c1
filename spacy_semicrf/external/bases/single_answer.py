"""Any component that sets `doc.ents`, as a lattice with one path."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from spacy.attrs import ENT_ID, ENT_IOB, ENT_KB_ID, ENT_TYPE
from spacy.pipeline import EntityRecognizer, SpanRuler
from spacy.tokens import Doc

from ...native.hashing import Ints, Keys
from ...text.labelled_docs import IOB_BEGIN, IOB_INSIDE
from .interface import Answers

_MARKS: Any = [ENT_IOB, ENT_TYPE, ENT_KB_ID, ENT_ID]


class SingleAnswer:
    """A base that is sure of the entities which `component` finds.

    The component runs on copies, which keep all annotations but the entities on open tokens. An
    entity is split at each sentence start, and left out if it covers a closed token.
    """

    def __init__(self, name: str, component: Callable[[Doc], Doc]) -> None:
        if isinstance(component, SpanRuler) and not component.annotate_ents:
            raise ValueError(
                f"The base '{name}' is a span ruler that does not set doc.ents. "
                "Set `annotate_ents = true` in its config."
            )
        self.name, self.component = name, component

    @property
    def labels(self) -> Sequence[str]:
        return tuple(getattr(self.component, "labels", None) or ())

    def answer(self, docs: Sequence[Doc], bounds: Ints, closed: NDArray[np.bool_]) -> Answers:
        """See `Base.answer`."""
        labels = list(self.labels)
        tagged = self._run([doc for doc in docs if len(doc)], closed)
        marks = np.concatenate([np.empty((0, 4), np.uint64), *map(_marks, tagged)])
        starts, ends = _entities(marks, bounds, closed)
        types, which = np.unique(marks[starts, 1], return_inverse=True)
        names = [tagged[0].vocab.strings[key] for key in types.tolist()]
        labels += sorted(set(names) - set(labels))
        numbers = np.array([labels.index(name) + 1 for name in names], np.int64)[which]
        return Answers.certain((starts, ends, numbers), labels, bounds)

    def _run(self, docs: Sequence[Doc], closed: NDArray[np.bool_]) -> list[Doc]:
        """The component's output on copies of the Docs."""
        # spaCy's `ner` would add the label of every preset to its own, and resize its weights.
        named = not isinstance(self.component, EntityRecognizer)
        sizes = [len(doc) for doc in docs]
        parts = np.split(closed, np.cumsum(sizes, dtype=np.int64))
        copies = [_copy(doc, part, named) for doc, part in zip(docs, parts, strict=False)]
        pipe = getattr(self.component, "pipe", None)
        tagged = list(pipe(copies) if pipe else map(self.component, copies))
        if len(tagged) != len(docs) or not all(isinstance(doc, Doc) for doc in tagged):
            raise ValueError(
                f"The base '{self.name}' did not return a Doc for each Doc that it was given. "
                "A component must end with `return doc`, and a base may not skip Docs that fail."
            )
        if [len(doc) for doc in tagged] != sizes:
            raise ValueError(
                f"The base '{self.name}' merged or split tokens. "
                "Move that step to a component of its own, which is not a base."
            )
        return tagged


def _marks(doc: Doc) -> Keys:
    return np.asarray(doc.to_array(_MARKS), np.uint64)


def _copy(doc: Doc, closed: NDArray[np.bool_], named: bool) -> Doc:
    """A copy whose closed tokens are blocked, or keep their entities if `named`."""
    # `Doc.copy` copies `user_data` in depth, which fails on an extension that holds a Span.
    user_data, doc.user_data = doc.user_data, {}
    try:
        copy = doc.copy()
    finally:
        doc.user_data = user_data
    copy.user_data = {
        key: value.copy() if isinstance(value, list | dict | set) else value
        for key, value in user_data.items()
    }
    marks: Any = _marks(doc)
    kept = closed & (marks[:, 1] != 0) & named
    goes_on = kept & (marks[:, 0] == IOB_INSIDE) & np.append(False, kept[:-1])
    marks[~kept] = 0
    marks[closed & ~goes_on, 0] = IOB_BEGIN
    return copy.from_array(_MARKS, marks)


def _entities(marks: Keys, bounds: Ints, closed: NDArray[np.bool_]) -> tuple[NDArray, NDArray]:
    """The starts and ends of the marked entities, cut at `bounds`, that cover no closed token."""
    iob, types = marks[:, 0], marks[:, 1]
    inside = (types != 0) & ((iob == IOB_INSIDE) | (iob == IOB_BEGIN))
    joined = np.zeros(len(marks) + 1, np.bool_)
    joined[1:-1] = inside[:-1] & (iob[1:] == IOB_INSIDE) & (types[1:] == types[:-1])
    joined[bounds] = False
    starts = np.flatnonzero(inside & ~joined[:-1])
    ends = np.flatnonzero(inside & ~joined[1:]) + 1
    closed_before = np.append(0, closed.cumsum())
    free = closed_before[starts] == closed_before[ends]
    return starts[free], ends[free]
