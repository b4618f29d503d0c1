"""Warnings about training data from which a model would learn something else than was meant."""

import warnings
from collections.abc import Sequence, Sized

import numpy as np

from ..features.words import CASE, NO_LETTERS
from ..inference.tags import OUTSIDE, UNKNOWN
from .dataset import Dataset, count_in

_FEWEST, _NEARLY_ALL = 5, 0.9


class DataWarning(UserWarning):
    """The data would teach something else than was meant, or cannot all be used."""


class BareNames(DataWarning):
    """The data is a list of names, and not text."""


class NothingHeldOut(DataWarning):
    """The scores are those on the training data."""


class NoLabels(DataWarning):
    """There is no labelled text to hold out, and so no true score."""


def warn(message: str, kind: type[DataWarning] = DataWarning) -> None:
    warnings.warn(message, kind, stacklevel=2)


def require_entities(name: str, found: Sized, where: str) -> None:
    if not len(found):
        raise ValueError(
            f"'{name}' cannot train: {where} has no entity. Set `doc.ents` on the reference Docs, "
            "or put the entities in the span group that the setting nested_key names."
        )


def warn_unless_teachable(name: str, data: Dataset, labels: Sequence[str]) -> None:
    tokens, columns, (starts, ends, numbers) = data.tokens, data.batch.columns, data.entities.T
    has_letters = np.zeros(len(tokens), bool)
    has_letters[np.diff(columns.ranks) > 0] = columns.column(CASE) > NO_LETTERS
    owners = tokens.owners(starts)
    in_doc = count_in(has_letters, tokens.doc_bounds[owners], tokens.doc_bounds[owners + 1])
    is_bare = count_in(has_letters, starts, ends) == in_doc
    is_bare &= np.bincount(owners)[owners] == 1
    has_outside = np.any(data.tags == OUTSIDE)
    counts = np.bincount(numbers)
    bare_counts = np.bincount(numbers[is_bare], minlength=len(counts))
    is_list = (bare_counts >= _NEARLY_ALL * counts) & (counts >= (_FEWEST if has_outside else 1))
    if listed := [labels[number - 1] for number in np.flatnonzero(is_list).tolist()]:
        warn(
            f"'{name}' gets the entities of {', '.join(listed)} as bare names, with no word around "
            "them that is O. So it cannot learn where a name ends or what is no name, and may take "
            "any text for one. Label the names in whole sentences, and give the list as a "
            "dictionary: add_dictionary(name, source), or --dictionary in `semicrf train`. To "
            "find just the listed names, use spaCy's entity_ruler.",
            BareNames,
        )
    elif not has_outside and np.any(data.tags == UNKNOWN):
        warn(
            f"No token of the training data of '{name}' is known to be O, outside entities, so it "
            "will find entities everywhere. Mark the other tokens of some Docs: "
            'doc.set_ents(entities, default="outside").'
        )
