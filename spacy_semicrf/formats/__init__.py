"""Labelled corpora as Docs."""

import json
from os import PathLike
from pathlib import Path

import numpy
from spacy.language import Language
from spacy.tokens import Doc, DocBin, Span
from spacy.util import filter_spans

__all__ = ["read_corpus"]


def read_corpus(path: str | PathLike[str], nlp: Language) -> list[Doc]:
    """Read a .spacy file, token columns or JSON Lines with offsets."""
    path = Path(path)
    if path.suffix == ".spacy":
        return list(DocBin().from_disk(path).get_docs(nlp.vocab))
    lines = path.read_text(encoding="utf-8-sig").split("\n")
    if lines[0].startswith('{"'):
        return [_from_offsets(json.loads(line), nlp) for line in lines if line.strip()]
    return _from_columns(lines, nlp)


def _from_offsets(record: dict, nlp: Language) -> Doc:
    doc = nlp.make_doc(record["text"])
    spans = [
        doc.char_span(span["start"], span["end"], span["label"], alignment_mode="expand")
        for span in record["spans"]
    ]
    doc.set_ents(filter_spans(span for span in spans if span is not None))
    return doc


def _from_columns(lines: list[str], nlp: Language) -> list[Doc]:
    marks = ("-DOCSTART-", "###MEDLINE")
    marked = any(line.startswith(marks) for line in lines)
    documents: list[list[tuple[str, str, int]]] = [[]]
    start = 1
    for line in lines:
        if line.startswith(marks) or not line.strip():
            start = 1
            if line.strip() or not marked:
                documents.append([])
            continue
        cells = line.split("\t") if "\t" in line else line.split(" ")
        documents[-1].append((cells[0], cells[-1], start))
        start = -1
    return [_from_rows(rows, nlp) for rows in documents if rows]


def _from_rows(rows: list[tuple[str, str, int]], nlp: Language) -> Doc:
    words, tags, starts = zip(*rows, strict=True)
    doc = Doc(nlp.vocab, words=list(words))
    doc.from_array(["SENT_START"], numpy.array(starts).astype("uint64"))
    segments: list[list] = []
    for i, tag in enumerate(tags):
        if tag == "O":
            continue
        if tag[0] == "I" and starts[i] < 0 and tags[i - 1][2:] == tag[2:]:
            segments[-1][1] = i + 1
        else:
            segments.append([i, i + 1, tag[2:]])
    doc.set_ents([Span(doc, *segment) for segment in segments])
    return doc
