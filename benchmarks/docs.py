"""Cutting Docs into sentences, and joining them into one."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from spacy.tokens import Doc


def sentence_bounds(doc: Doc) -> Iterable[tuple[int, int]]:
    """Give each sentence's (start, end). A Doc that marks no starts is one sentence."""
    later_starts = (doc.to_array("SENT_START")[1:] == 1).nonzero()[0] + 1
    return pairwise([0, *later_starts.tolist(), len(doc)])


def sentences(docs: Iterable[Doc]) -> list[Doc]:
    """Make a Doc of each sentence's tokens."""
    spans = (doc[start:end] for doc in docs for start, end in sentence_bounds(doc))
    return [Doc(span.vocab, [token.text for token in span]) for span in spans]


def joined(docs: Sequence[Doc], *, sentence_starts: bool) -> Doc:
    """Make one Doc of all the Docs' tokens and entities."""
    attributes: list[int | str] = ["ENT_IOB", "ENT_TYPE"]
    if sentence_starts:
        attributes.append("SENT_START")
    return Doc.from_docs(list(docs), attrs=attributes)


def count_tokens(docs: Iterable[Doc]) -> int:
    return sum(map(len, docs))
