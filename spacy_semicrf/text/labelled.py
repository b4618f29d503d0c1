"""Labelled text: what readers make, and what training and scoring take.

All offsets count characters, as Python does. Nothing here depends on a tokenizer.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Annotation(NamedTuple):
    """The characters [start, end) of a text, and their label."""

    start: int
    end: int
    label: str


@dataclass(frozen=True, eq=False)
class LabelledText:
    """A string, and what is known of its entities.

    mentions: its entities, as `tidied` gives them. They may overlap, and they may cut tokens.
    unknown: the stretches that may hold other entities than `mentions`. The rest holds none.
    wrong: spans that are known not to be entities of their label.
    tokens: (tokens, 2) each token's start and end, if the source has tokens of its own.
    sentence_starts: the sentence starts that the source marks.
    has_unknown_spaces: whether the source has only tokens, which `text` joins by spaces.
    """

    text: str
    mentions: Sequence[Annotation] = ()
    unknown: Sequence[tuple[int, int]] = ()
    wrong: Sequence[Annotation] = ()
    tokens: NDArray[np.int64] | None = None
    sentence_starts: Sequence[int] = ()
    has_unknown_spaces: bool = False

    def with_spacing_of(self, text: str) -> "LabelledText":
        """The same annotations on a text that differs from this one in its whitespace."""
        if text.startswith(self.text.rstrip()):
            return replace(self, text=text)
        old, new = _visible(self.text), _visible(text)
        if len(old) != len(new):
            raise ValueError(
                f"The texts {self.text[:40]!r} and {text[:40]!r} differ in more than whitespace, "
                "so the entities of one do not fit the other. Give both the same text."
            )

        def moved(start: int, end: int) -> tuple[int, int]:
            first, after = old.searchsorted([start, end])
            return (int(new[first]), int(new[after - 1]) + 1) if first < after else (0, 0)

        mentions, wrong = (
            [Annotation(*moved(start, end), label) for start, end, label in spans]
            for spans in (self.mentions, self.wrong)
        )
        return LabelledText(text, mentions, [moved(*place) for place in self.unknown], wrong)

    def to_json(self) -> list[Any]:
        tokens = None if self.tokens is None else self.tokens.tolist()
        return [self.text, self.mentions, self.unknown, self.wrong, tokens, self.sentence_starts]

    @classmethod
    def from_json(cls, values: Sequence[Any]) -> "LabelledText":
        text, mentions, unknown, wrong, tokens, starts = values
        tokens = None if tokens is None else np.array(tokens, np.int64).reshape(-1, 2)
        unknown = list(map(tuple, unknown))
        return cls(text, tidied(text, mentions), unknown, tidied(text, wrong), tokens, starts)

    def only(self, labels: Iterable[str]) -> "LabelledText":
        """The same text with no mentions but those of these labels."""
        labels = set(labels)
        return replace(self, mentions=[m for m in self.mentions if m.label in labels])


def trimmed(text: str, start: int, end: int, label: str) -> Annotation:
    """A span without the whitespace at its edges. It is empty if it has nothing else."""
    words = text[start:end].rstrip()
    return Annotation(start + len(words) - len(words.lstrip()), start + len(words), label)


def tidied(text: str, spans: Iterable[Sequence[Any]]) -> list[Annotation]:
    """The spans trimmed, each once, by start and then longest first. Empty ones are left out."""
    distinct = dict.fromkeys(trimmed(text, *span[:3]) for span in spans)
    return sorted((s for s in distinct if s.start < s.end), key=lambda s: (s.start, -s.end))


def labels_of(texts: Iterable[LabelledText]) -> list[str]:
    return sorted({mention.label for text in texts for mention in text.mentions})


def _visible(text: str) -> NDArray[np.intp]:
    return np.flatnonzero([not character.isspace() for character in text])
