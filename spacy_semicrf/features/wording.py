"""The features of one Doc in readable words, in the order in which `Features` gives their keys."""

import numpy as np

from ..hashing import ABSENT
from . import defaults
from .custom import SegmentFeature, TokenFeature, WordFeature
from .document import MENTIONS
from .extractor import Features
from .templates import ALL, EDGE, FROM_FIRST, LENGTH, parse_atoms
from .tokens import Tokens
from .words import AFFIXES, LOWER, LOWER_CASE, spelling

_CASES = (
    *("whitespace", "a line break", "without letters", "in a script without case"),
    *("in lower case", "capitalised", "in capitals", "in mixed case"),
)
_SPELLINGS = {
    "word": 'is written "{}"',
    "lower": 'is "{}"',
    "shape": "has the shape {}",
    "brief": "has the outline {}",
    "size": "has the length {}",
    **{f"prefix{n + 1}": 'starts with "{}"' for n in range(AFFIXES)},
    **{f"suffix{n + 1}": 'ends in "{}"' for n in range(AFFIXES)},
}
_OTHER_WORDS = {
    "head": "is in a line that starts with {}",
    "above": "is in the line after {}",
    "before_gap": "stands after {} and a gap",
    "after_gap": "stands before a gap and {}",
    **{f"left{n}": "stands after {} elsewhere" for n in range(MENTIONS)},
    **{f"right{n}": "stands before {} elsewhere" for n in range(MENTIONS)},
}
_SETS_OF_CASES = {
    "style": ("is in a line whose words are {}", "is in a line without case"),
    "cases": ("is elsewhere {}", "shows its case nowhere else"),
}


class Wording:
    def __init__(self, features: Features, tokens: Tokens) -> None:
        self._features, self._tokens, self._doc = features, tokens, tokens.docs[0]

    def of_token(self, token: int) -> list[str]:
        return self._names(self._features.token_templates, token, token + 1, is_token=True)

    def of_reading(self, token: int, reading: str) -> list[str]:
        """reading: what a base says of the token."""
        return self._names(defaults.READING_TEMPLATES, token, token + 1, reading, is_token=True)

    def of_vectors(self, token: int, offset: int) -> str:
        return f'"{self._doc[token].text}": the vector of {_neighbour(offset)}'

    def of_segment(self, start: int, end: int) -> list[str]:
        features = self._features
        names = self._names(features.segment_templates, start, end, is_token=False)
        others = features.lists.segment_names(self._tokens, start, end)
        others += ["whether its sentence repeats it"] * features.settings.count_feature
        for name, feature in features.settings.own(SegmentFeature).items():
            others += [f"{name} is {feature.function(self._doc[start:end])!r}"] * defaults.EMPHASIS
        return [*names, *(f"the span: {name}" for name in others)]

    def _names(
        self,
        templates: tuple[str, ...] | list[str],
        start: int,
        end: int,
        *known: str,
        is_token: bool,
    ) -> list[str]:
        subject = f'"{self._doc[start].text}"' if is_token else "the span"
        names = []
        for template in templates:
            atoms = parse_atoms(template, self._features.columns)
            facts = dict.fromkeys([*known, *(self._fact(a, start, end, is_token) for a in atoms)])
            names.append(f"{subject}: {', and '.join(facts) or 'the base rate of any token'}")
        return names

    def _fact(self, atom: tuple[int, int, int], start: int, end: int, is_token: bool) -> str:
        column, anchor, offset = atom
        if anchor == LENGTH:
            return f"it has {end - start} token{'s' * (end - start > 1)}"
        name = self._features.columns[column]
        if anchor == ALL:
            if name in _SPELLINGS:
                values = (spelling(token.text)[name] for token in self._doc[start:end])
                return "it " + _SPELLINGS[name].format(" ".join(values))
            return "word by word, it " + "; ".join(self._of(column, t) for t in range(start, end))
        token = (start if anchor == FROM_FIRST else end - 1) + offset
        sentences = self._tokens.sentences
        if not 0 <= token < len(sentences) or sentences[token] != sentences[start]:
            side = "before" if offset < 0 else "after"
            within = "no token" if abs(offset) == 1 else f"under {abs(offset)} tokens"
            return f"its sentence has {within} {side} it"
        subject = _neighbour(offset) if offset else "it"
        if not offset and not is_token:
            subject = f"its {'first' if anchor == FROM_FIRST else 'last'} word"
        return f"{subject} {self._of(column, token)}"

    def _of(self, column: int, token: int) -> str:
        """What a token's value in a column says."""
        features, doc = self._features, self._doc
        name, value = features.columns[column], int(self._tokens.columns[token, column])
        if value == ABSENT:
            return f"has no {name.removeprefix('user:')}"
        if name in _SPELLINGS:
            return _SPELLINGS[name].format(spelling(doc[token].text)[name])
        if name == "case":
            return f"is {_CASES[value - 1]}"
        if name in _OTHER_WORDS:
            if value == EDGE:
                return _OTHER_WORDS[name].format("the edge of a sentence")
            other = int((self._tokens.columns[:, LOWER] == np.uint64(value)).argmax())
            return _OTHER_WORDS[name].format(f'"{spelling(doc[other].text)["lower"]}"')
        if name in _SETS_OF_CASES:
            cases = [c for bit, c in enumerate(_CASES[LOWER_CASE - 1 :]) if (value - 1) >> bit & 1]
            some, none = _SETS_OF_CASES[name]
            return some.format(" or ".join(cases)) if cases else none
        if name in features.attrs:
            return f"has the {name} {doc.vocab.strings[value]}"
        if name in features.lists.word_columns:
            return features.lists.word_name(name, value)
        feature = features.settings.features.get(name := name.removeprefix("user:"))
        if isinstance(feature, WordFeature):
            return f"has the {name} {feature.function(doc[token].text)!r}"
        if isinstance(feature, TokenFeature):
            return f"has the {name} {list(feature.function(doc))[token]!r}"
        return "is seen elsewhere, and the outlines of the words around it there"


def _neighbour(offset: int) -> str:
    distance = f" {abs(offset)}" if abs(offset) > 1 else ""
    return f"the word{distance} {'before' if offset < 0 else 'after'}" if offset else "the word"
