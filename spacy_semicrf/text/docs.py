"""Some things about Docs that spaCy lacks."""

from collections.abc import Sequence
from typing import Any

from spacy.attrs import ORTH, SENT_START, SPACY
from spacy.tokens import Doc
from spacy.vocab import Vocab
from thinc.api import Model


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


def reads_vectors(model: Model) -> bool:
    return any(node.name == "static_vectors" for node in model.walk())


def unfed_listener(model: Model, docs: Sequence[Doc]) -> str | None:
    """The upstream of a listener that would silently read zeros, as it has not seen a Doc."""
    for node in model.walk():
        if not hasattr(node, "upstream_name"):
            continue
        if node.name == "tok2vec-listener":
            width = node.get_dim("nO")
            fed = all(doc.tensor.shape == (len(doc), width) for doc in docs if len(doc))
        else:
            fed = all(getattr(doc._, "trf_data", True) is not None for doc in docs)
        if not fed:
            return "tok2vec" if node.upstream_name == "*" else node.upstream_name
    return None
