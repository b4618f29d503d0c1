"""Copies of Docs without their annotations."""

from typing import Any

from spacy.attrs import ORTH, SENT_START, SPACY
from spacy.tokens import Doc
from spacy.vocab import Vocab


def bare_copy(doc: Doc, vocab: Vocab) -> Doc:
    """Return a Doc in `vocab` with the tokens, spaces and sentence starts of `doc`, and no more."""
    columns: Any = doc.to_array([ORTH, SPACY, SENT_START])
    words = columns[:, 0].tolist()
    if vocab is not doc.vocab:
        strings = doc.vocab.strings
        words = [strings[word] for word in words]
    copy = Doc(vocab, words=words, spaces=columns[:, 1].astype(bool).tolist())
    copy.has_unknown_spaces = doc.has_unknown_spaces
    return copy.from_array([SENT_START], columns[:, 2:].copy())
