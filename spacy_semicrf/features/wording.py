"""What templates say of one Doc, in readable words."""

from collections.abc import Sequence

import numpy as np

from ..native.hashing import ABSENT
from .batch import Batch
from .column_set import ColumnSet
from .custom import TokenFeature, WordFeature
from .document import MENTIONS
from .templates import ALL, EDGE, FROM_FIRST, LENGTH, parse_atoms
from .words import (
    AFFIXES,
    CASE,
    CASELESS,
    KIND_NAMES,
    LEADS,
    LOWER,
    LOWER_CASE,
    describe_words,
    plain_form,
    spelling,
)

_CASES = (
    *("whitespace", "a line break", "without letters", "in a script without case"),
    *("in lower case", "capitalised", "in capitals", "in mixed case"),
    "in a text whose case says nothing",
)
_SPELLINGS = {
    "word": 'is written "{}"',
    "lower": 'is "{}"',
    "shape": "has the shape {}",
    "brief": "has the outline {}",
    "size": "has the length {}",
    **{f"prefix{n + 1}": 'starts with "{}"' for n in range(AFFIXES)},
    **{f"suffix{n + 1}": 'ends in "{}"' for n in range(AFFIXES)},
    **{f"lead{n + 1}": "has digits that start with {}" for n in range(LEADS)},
}
_OTHER_WORDS = {
    "head": "is in a line that starts with {}",
    "wrapped_head": "is in a line that starts with {}",
    "above": "is in the line after {}",
    "before_gap": "stands after {} and a gap or a stop",
    "after_gap": "stands before a gap and {}",
    **{f"left{n}": "stands after {} elsewhere" for n in range(MENTIONS)},
    **{f"right{n}": "stands before {} elsewhere" for n in range(MENTIONS)},
}
_GAPS = (
    *("", "a wide gap", "a line break", "a line break and an indent"),
    *("a blank line", "a blank line and an indent"),
)
_LAYOUT = {
    "touches": [
        "",
        *(f"has a space {side}" for side in ("on both sides", "only before it", "only after it")),
        "has no space beside it",
    ],
    "gap": [f"stands after {gap}" for gap in _GAPS],
    "next_gap": [f"stands before {gap}" for gap in _GAPS],
    "glue": [
        f"is joined, as by a hyphen, {side}" for side in ("", "left", "right", "on both sides")
    ],
}
_SETS_OF_CASES = {
    "style": ("is in a line whose words are {}", "is in a line without case"),
    "cases": ("is elsewhere {}", "shows its case nowhere else"),
}


class Wording:
    """Names the features of one Doc. Its private methods count in words, not tokens."""

    def __init__(self, column_set: ColumnSet, batch: Batch) -> None:
        self._set, self._columns = column_set, batch.columns
        self._tokens, self._places = batch.tokens, np.flatnonzero(np.diff(batch.columns.ranks))

    def names(
        self, templates: Sequence[str], start: int, end: int, *known: str, is_token: bool
    ) -> list[str]:
        """What each template says of the tokens [start, end), after the facts that are `known`."""
        subject = f'"{self._tokens.word(start)}"' if is_token else "the span"
        start, end = self._columns.ranks[[start, end]].tolist()
        names = []
        for template in templates:
            atoms = parse_atoms(template, self._set.names) if start < end else []
            facts = dict.fromkeys([*known, *(self._fact(a, start, end, is_token) for a in atoms)])
            names.append(f"{subject}: {', and '.join(facts) or 'the base rate of any token'}")
        return names

    def _fact(self, atom: tuple[int, int, int], start: int, end: int, is_token: bool) -> str:
        column, anchor, offset = atom
        if anchor == LENGTH:
            return f"it has {end - start} token{'s' * (end - start > 1)}"
        name = self._set.names[column]
        if anchor == ALL:
            if name in _SPELLINGS:
                values = (self._spelling(word)[name] for word in range(start, end))
                return "it " + _SPELLINGS[name].format(" ".join(values))
            return "word by word, it " + "; ".join(self._of(column, w) for w in range(start, end))
        word, sentences = start if anchor == FROM_FIRST else end - 1, self._columns.sentences
        if not 0 <= word + offset < len(sentences) or sentences[word + offset] != sentences[word]:
            side = "before" if offset < 0 else "after"
            within = "no token" if abs(offset) == 1 else f"under {abs(offset)} tokens"
            return f"its sentence has {within} {side} it"
        subject = neighbour(offset) if offset else "it"
        if not offset and not is_token:
            subject = f"its {'first' if anchor == FROM_FIRST else 'last'} word"
        return f"{subject} {self._of(column, word + offset)}"

    def _spelling(self, word: int) -> dict[str, str]:
        text = self._tokens.word(self._places[word])
        text = text if self._set.feature_set.version == 1 else plain_form(text)
        is_caseless = self._columns.lexicon[self._columns.rows[word], CASE] == CASELESS
        return spelling(text.lower() if is_caseless else text)

    def _of(self, column: int, word: int) -> str:
        """What a word's value in a column says."""
        ((token,),) = self._tokens.spans(self._places[[word]], self._places[[word]] + 1)
        column_set, doc = self._set, token.doc
        name, value = column_set.names[column], int(self._columns.column(column)[word])
        if value == ABSENT:
            return f"has no {name.removeprefix('user:')}"
        if name in _SPELLINGS:
            return _SPELLINGS[name].format(self._spelling(word)[name])
        if name == "case":
            return f"is {_CASES[value - 1]}"
        if name.startswith("gram"):
            lower = self._spelling(word)["lower"].replace("#", "0")
            runs = [lower[at : at + 6] for at in range(len(lower) - 5)]
            keys = describe_words(runs)[:, column]
            return f'has "{runs[(keys == value).argmax()][1:-1]}" inside'
        if name == "kinds":
            return "has " + " and ".join(k for bit, k in enumerate(KIND_NAMES) if value >> bit & 1)
        if name in _LAYOUT:
            return _LAYOUT[name][value]
        if name in _OTHER_WORDS:
            if value == EDGE:
                return _OTHER_WORDS[name].format("the edge of a sentence")
            other = int((self._columns.column(LOWER) == np.uint64(value)).argmax())
            return _OTHER_WORDS[name].format(f'"{self._spelling(other)["lower"]}"')
        if name in _SETS_OF_CASES:
            cases = [
                c for bit, c in enumerate(_CASES[LOWER_CASE - 1 : -1]) if (value - 1) >> bit & 1
            ]
            some, none = _SETS_OF_CASES[name]
            return some.format(" or ".join(cases)) if cases else none
        if name in column_set.attrs:
            return f"has the {name} {doc.vocab.strings[value]}"
        if name in column_set.lists.word_columns:
            return column_set.lists.word_name(name, value)
        feature = column_set.settings.features.get(name := name.removeprefix("user:"))
        if isinstance(feature, WordFeature):
            return f"has the {name} {feature.function(self._tokens.word(self._places[word]))!r}"
        if isinstance(feature, TokenFeature):
            return f"has the {name} {list(feature.function(doc))[token.i]!r}"
        return "is seen elsewhere, and the outlines of the words around it there"


def neighbour(offset: int) -> str:
    distance = f" {abs(offset)}" if abs(offset) > 1 else ""
    return f"the word{distance} {'before' if offset < 0 else 'after'}" if offset else "the word"
