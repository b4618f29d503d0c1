"""spaCy's binary format."""

import zlib
from contextlib import suppress
from pathlib import Path

from spacy.tokens import Doc, DocBin, Span
from spacy.vocab import Vocab

from ..text.labelled import LabelledText
from ..text.labelled_docs import INCORRECT_KEY, drop_labels, labelled_text
from .records import Kind, Source, excerpt

MAX_UNPACKED_BYTES = 1 << 31

_ZLIB_HEADER = b"x\x9c"


def detect(path: Path) -> bool:
    """Tell whether the file is named .spacy, or starts as spaCy's files do."""
    if path.suffix.lower() == ".spacy":
        return True
    with path.open("rb") as file:
        return file.read(2) == _ZLIB_HEADER


def read(source: Source, vocab: Vocab) -> list[Doc]:
    """Return the Docs with all their annotations."""
    if _unpacks_beyond_limit(source.path):
        cure = "Split it into several files."
        raise source.error(None, f"it unpacks to over {MAX_UNPACKED_BYTES:,} bytes. {cure}")
    data = source.path.read_bytes()
    try:
        docs = list(DocBin().from_bytes(data).get_docs(vocab))
        for doc in docs:
            for entity in doc.ents:
                vocab.strings[entity.label]
    except Exception as error:  # spaCy checks nothing, so damage shows as any exception.
        problem = "this is not a whole .spacy file, but a damaged or another binary file"
        cure = "Write it again or, if it is text, name its format with the option format."
        raise source.error(None, f"{problem}. {cure}") from error
    return docs


def label(doc: Doc, source: Source) -> LabelledText:
    """Drop a Doc's ignored labels, trim whitespace from its entities, and return what is left."""
    drop_labels(doc, source.schema.ignore_labels)
    for entity in doc.ents:
        if entity[0].is_space or entity[-1].is_space:
            words = [token.i for token in entity if not token.is_space]
            detail = f"{entity.label_} {excerpt(entity.text)}"
            source.report(Kind.TRIMMED if words else Kind.EMPTY, None, detail)
            doc.set_ents([], outside=[entity], default="unmodified")
            if words:
                span = Span(doc, words[0], words[-1] + 1, entity.label, kb_id=entity.kb_id)
                doc.set_ents([span], default="unmodified")
    return labelled_text(doc, incorrect_key=INCORRECT_KEY)


def _unpacks_beyond_limit(path: Path) -> bool:
    """Measure the content piece by piece, without holding it."""
    stream, size = zlib.decompressobj(), 0
    with path.open("rb") as file, suppress(zlib.error):
        while size <= MAX_UNPACKED_BYTES and not stream.eof and (piece := file.read(1 << 14)):
            size += len(stream.decompress(piece))
    return size > MAX_UNPACKED_BYTES
