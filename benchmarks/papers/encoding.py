"""Entities as one label a token, as a linear-chain CRF has them, and back again.

A tag is O, or a role and a label. A state is the last `order` tags, of which a token's own is the
last (Sarawagi and Cohen 2004, footnote 5). Every state but that of all O is a one-token entity.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from spacy.tokens import Doc, Span

from spacy_semicrf.text.docs import bare_copy

from ..docs import sentence_bounds

Entity = tuple[int, int, str]
"""A start, an end and a label."""

OUTSIDE = "O"
_JOINT = " "


@dataclass(frozen=True)
class Encoding:
    """roles: 1 for CRF/1, with I alone; 4 for CRF/4, with begin, continue, end and unique."""

    roles: int
    order: int = 1

    @property
    def outside(self) -> str:
        """The state that is no entity, and the one before a sentence."""
        return _JOINT.join([OUTSIDE] * self.order)

    def encode(self, doc: Doc) -> Doc:
        """A copy of the Doc, with its entities re-encoded."""
        tags = [OUTSIDE] * len(doc)
        for entity in doc.ents:
            roles = self._roles(len(entity))
            tags[entity.start : entity.end] = [f"{role}-{entity.label_}" for role in roles]
        copy, spans, outside = bare_copy(doc, doc.vocab), [], self.outside
        for start, end in sentence_bounds(doc):
            padded = [OUTSIDE] * (self.order - 1) + tags[start:end]
            for i in range(end - start):
                if (state := _JOINT.join(padded[i : i + self.order])) != outside:
                    spans.append(Span(copy, start + i, start + i + 1, state))
        copy.set_ents(spans)
        return copy

    def decode(self, doc: Doc, states: Iterable[Entity]) -> list[Entity]:
        """The entities that the Doc's one-token `states` stand for, with no whitespace at an end.

        CRF/1 cannot tell two adjacent entities of one label apart, so they come back as one.
        """
        entities: list[Entity] = []
        goes_on = None
        for start, end, state in states:
            if end != start + 1:
                raise ValueError(f"The state {state!r} covers {end - start} tokens, and not one.")
            role, _, label = state.rpartition(_JOINT)[2].partition("-")
            if role in "ICE" and goes_on == (start, label) and not doc[start].is_sent_start:
                entities[-1] = entities[-1][0], end, label
            elif role != OUTSIDE:
                entities.append((start, end, label))
            goes_on = (end, label) if role in "IBC" else None
        return [own for entity in entities if (own := _trimmed(doc, *entity))]

    def allows(self, before: str, after: str) -> bool:
        """Whether one state can follow another: they agree on their history, and the roles fit."""
        earlier, later = before.split(_JOINT), after.split(_JOINT)
        if earlier[1:] != later[:-1]:
            return False
        if self.can_end(before):
            return later[-1][0] not in "CE"
        return later[-1][0] in "CE" and later[-1][1:] == earlier[-1][1:]

    def can_end(self, state: str) -> bool:
        """Whether a sentence can end in this state."""
        return state.rpartition(_JOINT)[2][0] not in "BC"

    def _roles(self, length: int) -> str:
        if self.roles == 1:
            return "I" * length
        return "U" if length == 1 else f"B{'C' * (length - 2)}E"


def _trimmed(doc: Doc, start: int, end: int, label: str) -> Entity | None:
    while start < end and doc[start].is_space:
        start += 1
    while start < end and doc[end - 1].is_space:
        end -= 1
    return (start, end, label) if start < end else None
