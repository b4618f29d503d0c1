"""Labelled Docs as the strings that users would pass to `nlp`, with their entities' offsets.

This is written apart from the package's own variation of training text, and shares no code with it.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from spacy.tokens import Doc

from .docs import sentence_bounds

WIDTH = 60
_NO_SPACE_BEFORE = re.compile(r"[.,;:!?%)\]]+|n't|'(s|re|ve|ll|d|m)|''", re.IGNORECASE)
_NO_SPACE_AFTER = {"(", "[", "$", "``"}
_FINAL_STOP = re.compile(r"""[.!?]["')\]]*$""")
_WORD_PROCESSOR = [
    (r'(?<![^\s(\[])"|``', "“"),
    (r"\"|''", "”"),
    (r"'", "’"),
    (r"--", "—"),
    (r"(?<= )-(?= )|(?<=\d)-(?=\d)", "–"),
    (r"\.\.\.", "…"),
    (r"fi", "ﬁ"),
    (r"(?<=\d) (?=\w)", "\u00a0"),
]


class Text(NamedTuple):
    """entities: the start, end and label of each, in characters."""

    text: str
    entities: list[tuple[int, int, str]]

    def replaced(self, edits: Sequence[tuple[int, int, str]]) -> "Text":
        """edits: in order, the start and end of what is replaced, and by what."""
        parts, places, done, length = [], [], 0, 0
        for start, end, new in [*edits, (len(self.text), len(self.text) + 1, "")]:
            parts += [self.text[done:start], new]
            places += range(length, length + start - done)
            length += start - done
            places += [length] * (end - start)
            length, done = length + len(new), end
        return Text("".join(parts), [(places[a], places[b], y) for a, b, y in self.entities])

    def substituted(self, pattern: str, replace: Callable[[str], str]) -> "Text":
        matches = re.finditer(pattern, self.text)
        return self.replaced([(*match.span(), replace(match[0])) for match in matches])


def _type(doc: Doc, sentences: Sequence[tuple[int, int]]) -> Text:
    """A Doc whose spaces are known is typed already."""
    first, last = sentences[0][0], sentences[-1][1]
    text, starts, separator = "", {}, ""
    for start, end in sentences:
        in_quotes = False
        for token in doc[start:end]:
            word, closes = token.text, token.text == '"' and in_quotes
            if not doc.has_unknown_spaces:
                separator = doc[token.i - 1].whitespace_ if token.i > first else ""
            elif token.i > start and (closes or _NO_SPACE_BEFORE.fullmatch(word)):
                separator = ""
            starts[token.i] = len(text) + len(separator)
            text += separator + word
            in_quotes ^= word == '"'
            separator = "" if word in _NO_SPACE_AFTER or (word == '"' and in_quotes) else " "
        separator = " " if _FINAL_STOP.search(text[-8:]) else "\n"
    entities = [
        (starts[entity.start], starts[entity.end - 1] + len(entity[-1]), entity.label_)
        for entity in doc.ents
        if first <= entity.start < last
    ]
    return Text(text, entities)


def _wrapped(typed: Text) -> Text:
    characters, column = list(typed.text), 0
    for place, character in enumerate(characters):
        if character == " " and column >= WIDTH:
            characters[place] = "\n"
        column = 0 if characters[place] == "\n" else column + 1
    return Text("".join(characters), typed.entities)


def _spaced(typed: Text) -> Text:
    spaces = list(re.finditer(" ", typed.text))[4::5]
    return typed.replaced([(*space.span(), "  ") for space in spaces])


def _question(typed: Text) -> Text:
    text, entities = typed.substituted(r"^\w", str.upper)
    return Text(text + "?", entities)


def _word_processor(typed: Text) -> Text:
    for pattern, new in _WORD_PROCESSOR:
        typed = typed.substituted(pattern, lambda _, new=new: new)
    return typed


_CHANGES: dict[str, Callable[[Text], Text]] = {
    "typed": lambda typed: typed,
    "sentence": lambda typed: typed,
    "wrapped": _wrapped,
    "spaced": _spaced,
    "lower": lambda typed: typed.substituted(r"[^\W\da-z]", str.lower),
    "upper": lambda typed: typed.substituted(r"[^\W\dA-Z]", str.upper),
    "question": _question,
    "word-processor": _word_processor,
    "title": lambda typed: typed.substituted(r"(?<!\S)\w", str.upper),
}
TOKENS = "tokens"
VIEWS = (TOKENS, *_CHANGES)


def texts_of(docs: Sequence[Doc], view: str) -> Iterator[Text]:
    for doc in docs:
        sentences = list(sentence_bounds(doc))
        for group in [[bounds] for bounds in sentences] if view == "sentence" else [sentences]:
            yield _CHANGES[view](_type(doc, group))
