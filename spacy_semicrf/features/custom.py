"""Features of a user's own. A feature's value is a string, a bool or an int; None does not fire."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from spacy.strings import hash_string
from spacy.tokens import Doc, Span

Value = str | int | bool | None


@dataclass(frozen=True)
class WordFeature:
    """A property of a token's text. It is computed once per distinct word: the cheapest kind."""

    function: Callable[[str], Value]


@dataclass(frozen=True)
class TokenFeature:
    """A property of a token in its context. The function gives a value for each token of a Doc."""

    function: Callable[[Doc], Sequence[Value]]


@dataclass(frozen=True)
class SegmentFeature:
    """A property of a whole segment. The function is called for each candidate entity."""

    function: Callable[[Span], Value]


Feature = WordFeature | TokenFeature | SegmentFeature


def token_values(name: str, feature: TokenFeature, docs: Iterable[Doc]) -> NDArray[np.uint64]:
    """The keys of a feature's values for all tokens of the Docs."""
    return hash_values(name, _token_values(name, feature, docs))


def _token_values(name: str, feature: TokenFeature, docs: Iterable[Doc]) -> Iterator[Value]:
    for doc in docs:
        values = list(feature.function(doc))
        if len(values) != len(doc):
            raise ValueError(
                f"The feature '{name}' gave {len(values)} values for a Doc of {len(doc)} tokens. "
                "A TokenFeature's function must give one value for each token."
            )
        yield from values


def hash_values(name: str, values: Iterable[object]) -> NDArray[np.uint64]:
    """The keys of one feature's values, with 0 for None."""
    try:
        return np.array([_hash_value(name, value) for value in values], np.uint64)
    except KeyError as error:
        # spaCy would report any KeyError as "component not initialized".
        raise ValueError(f"The function of the feature '{name}' raised {error!r}.") from error


def _hash_value(name: str, value: object) -> int:
    if not isinstance(value, Value | np.integer | np.bool_):
        raise ValueError(
            f"The feature '{name}' gave {value!r}, a {type(value).__name__}. Each distinct value "
            "has a weight of its own, so return a string, a bool, an int or None. Round a "
            "measurement to a few ints."
        )
    return 0 if value is None else hash_string(f"{name}={value}")
