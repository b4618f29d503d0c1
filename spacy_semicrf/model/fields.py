"""From a text's mentions to the value of each field."""

from collections.abc import Sequence

from ..text.mention import Mention
from .extractor import Extractor
from .listing import CANDIDATE, Listing


def values_by_label(
    extractor: Extractor, listing: Listing, texts: Sequence[str], threshold: float
) -> list[dict[str, list[Mention]]]:
    """For each text and label, the surest mention of each of its values, the likeliest first.

    Mentions with the same value pool their confidences. A label that nearly always has one value
    gets only its likeliest, even if that is no entity. Any other gets the values of its entities.
    listing: with the candidates.
    """
    found = []
    for candidates, entities in zip(
        listing.mentions(texts, least=CANDIDATE), listing.mentions(texts), strict=True
    ):
        by_value: dict[tuple[str, str], list[Mention]] = {}
        for mention in candidates:
            by_value.setdefault((mention.label, value_of(mention.text)), []).append(mention)
        values: dict[str, list[Mention]] = {label: [] for label in extractor.labels}
        is_entity = set(entities).__contains__
        for mentions in sorted(by_value.values(), key=lambda own: -sum(m.confidence for m in own)):
            best = max(mentions, key=lambda m: (is_entity(m), m.confidence))
            is_wanted = is_entity(best)
            if best.label in extractor.single_labels:
                is_wanted = not values[best.label] and best.confidence >= threshold
            if is_wanted:
                values[best.label].append(best)
        found.append(values)
    return found


def value_of(text: str) -> str:
    """What makes two mentions the same value."""
    return " ".join(text.casefold().split())
