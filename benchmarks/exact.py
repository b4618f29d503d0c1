"""Print F1 by the files' own offsets, through `nlp(text)`, where spans nest or cut tokens.

The files are read here, so that no code of the package stands between them and the score.
"""

import json
import re
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean, median
from tempfile import TemporaryDirectory
from typing import Any

import spacy
from spacy.language import Language

from .clock import cpu_seconds
from .command import make_parser, print_header, print_row, print_setup
from .scoring import calibration_error
from .systems.semicrf import compile_kernels
from .systems.spancat import trained_spancat

LANGUAGES = {"germeval": "de"}
CORPORA = "loghub", "genia", "germeval", "mails", "receipts", "multiconer"
_TAG = re.compile(r"<(/?)(speaker|location|stime|etime|sentence|paragraph)>")

Record = dict[str, Any]


def read(data: Path, corpus: str, split: str) -> list[Record]:
    """The published mails are split as `seminars` is, which has their texts without the tags."""
    with (data / corpus.replace("mails", "seminars") / f"{split}.jsonl").open("rb") as lines:
        records = list(map(json.loads, lines))
    if corpus != "mails":
        return records
    mails = map(_untagged, (data / "seminars" / "mails").glob("*.txt"))
    by_text = {"".join(mail["text"].split()): mail for mail in mails}
    return [by_text["".join(record["text"].split())] for record in records]


def _untagged(path: Path) -> Record:
    text, spans, opened = "", [], {}
    parts = _TAG.split(path.read_text("utf-8"))
    for words, closes, label in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        text += words
        if not closes:
            opened[label] = len(text)
        elif label in opened and label not in ("sentence", "paragraph"):
            start = len(text) - len(text[opened.pop(label) :].lstrip())
            spans.append({"start": start, "end": len(text.rstrip()), "label": label})
    return {"text": text + parts[-1], "spans": spans}


def pairs(records: Sequence[Record]) -> list[tuple[str, dict[str, Any]]]:
    return [
        (r["text"], {"entities": [(s["start"], s["end"], s["label"]) for s in r["spans"]]})
        for r in records
    ]


def score(nlp: Language, records: Sequence[Record]) -> tuple[float, float | None]:
    """F1 over all spans, and the calibration error if the spans have our confidences."""
    true = {(n, *span) for n, (_, own) in enumerate(pairs(records)) for span in own["entities"]}
    found = {
        (n, span.start_char, span.end_char, span.label_): getattr(
            span._, "semicrf_confidence", None
        )
        for n, record in enumerate(records)
        for doc in [nlp(record["text"])]
        for span in (*doc.ents, *doc.spans.get("sc", ()))
    }
    is_right = [span in true for span in found]
    return 200 * sum(is_right) / (len(found) + len(true)), calibration_error(
        list(found.values()), is_right
    )


def fields_right(component: Any, records: Sequence[Record]) -> float:
    """The share of the receipts' fields that are exactly right, but for kinds of whitespace."""
    return 100 * fmean(
        (found[label].text.split() if found[label] else []) == value.split()
        for record in records
        for found in [component.fields(record["text"])]
        for label, value in record["fields"].items()
    )


def fitted(
    train: list, dev: list, corpus: str, seed: int, vectors: str | None
) -> tuple[Any, float, float]:
    """The pipeline, the F1 that `fit` returns, and its CPU seconds."""
    nlp, scores = spacy.blank(LANGUAGES.get(corpus, "en")), {}
    component: Any = nlp.add_pipe("semicrf_ner")
    if vectors:
        component.add_vectors("vectors", vectors)
    seconds = cpu_seconds(lambda: scores.update(component.fit(train, dev=dev, seed=seed)))
    return nlp, 100 * scores["ents_f"], seconds


def accuracy(options: Any, corpus: str) -> list[str]:
    train, dev, test = (read(options.data, corpus, s) for s in ("train", "dev", options.split))
    runs = []
    for seed in options.seeds:
        nlp, claimed, seconds = fitted(pairs(train), pairs(dev), corpus, seed, options.vectors)
        with TemporaryDirectory() as folder:
            nlp.to_disk(folder)
            size = sum(f.stat().st_size for f in Path(folder).rglob("*") if f.is_file()) / 1e6
            nlp = spacy.load(folder)
        fields = fields_right(nlp.pipeline[0][1], test) if "fields" in test[0] else 0.0
        runs.append((*score(nlp, test), claimed - score(nlp, dev)[0], fields, seconds, size))
    f1, error, gap, fields, seconds, size = (fmean(own) for own in zip(*runs, strict=True))
    return [
        f"{f1:.2f}",
        f"{error:.3f}",
        f"{gap:+.2f}",
        f"{fields:.1f}" * bool(fields),
        f"{seconds:.0f}",
        f"{size:.1f}",
    ]


def nested_speed(options: Any) -> Iterator[list[str]]:
    """genia's model against a flat one of its outermost spans, and against spaCy's `spancat`."""
    train, dev, test = (read(options.data, "genia", s) for s in ("train", "dev", options.split))
    systems = {
        "semicrf_ner": fitted(pairs(train), pairs(dev), "genia", 0, None)[0],
        "the same, flat": fitted(_flat(train), _flat(dev), "genia", 0, None)[0],
        "spancat": trained_spancat(pairs(train), pairs(dev), options.work / "genia" / "spancat"),
    }
    texts, seconds = [record["text"] for record in test], {name: [] for name in systems}
    for _ in range(4):
        for name, nlp in systems.items():
            seconds[name].append(cpu_seconds(lambda nlp=nlp: deque(nlp.pipe(texts), maxlen=0)))
    for name, nlp in systems.items():
        ratio = median(seconds[name][1:]) / median(seconds["the same, flat"][1:])
        yield [name, f"{score(nlp, test)[0]:.2f}", f"{ratio:.2f}"]


def _flat(records: Sequence[Record]) -> list[Any]:
    nlp, docs = spacy.blank("en"), []
    for text, own in pairs(records):
        docs.append(doc := nlp(text))
        spans = (doc.char_span(*span, alignment_mode="expand") for span in own["entities"])
        doc.ents = spacy.util.filter_spans(spans)
    return docs


def main() -> None:
    parser = make_parser("exact", __doc__)
    parser.add_argument("--corpora", nargs="*", choices=CORPORA, default=CORPORA)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="report their mean")
    parser.add_argument("--split", choices=["test", "dev"], default="test")
    parser.add_argument("--vectors", help="a source for add_vectors, such as en_core_web_lg")
    parser.add_argument("--speed", action="store_true", help="also time genia's, with its peer")
    options = parser.parse_args()

    print_setup()
    compile_kernels()
    figures = "ECE", "fit's F1 less the true one, on dev", "fields right, %", "fit, CPU s", "MB"
    print_header("corpus", f"{options.split} F1", *figures)
    for corpus in options.corpora:
        print_row(corpus, *accuracy(options, corpus))
    if options.speed:
        print()
        print_header("genia", f"{options.split} F1", "times the flat model's time, from strings")
        for row in nested_speed(options):
            print_row(*row)


if __name__ == "__main__":
    main()
