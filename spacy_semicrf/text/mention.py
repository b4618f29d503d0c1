"""What the model finds in a string."""

from typing import NamedTuple


class Mention(NamedTuple):
    """An entity: the characters [start, end) of a text, which spell `text`.

    confidence: the probability that exactly this span, with this label, is an entity.
    id: that of the dictionary's entry that it names, if there is one.
    """

    start: int
    end: int
    label: str
    text: str
    confidence: float
    id: str | None = None
