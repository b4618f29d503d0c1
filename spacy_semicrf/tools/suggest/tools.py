"""Suggestions in the form that each annotation tool imports."""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

from spacy.language import Language

from .doubt import Suggestion

MARK = "spacy-semicrf"
"""The value of "suggested_by" in each record's "meta", which the tools keep in their exports."""

Record = dict[str, Any]


class Tool(NamedTuple):
    """suffix: ".jsonl" for a record a line, and ".json" for an array.
    steps: how to import a file with the `{labels}` or their XML `{tags}`, and export it.
    """

    suffix: str
    record: Callable[[Suggestion, Language], Record]
    steps: str

    def encode(self, suggestions: Sequence[Suggestion], nlp: Language) -> bytes:
        # In ASCII, as doccano guesses a file's encoding and can guess wrongly.
        lines = [json.dumps(self.record(suggestion, nlp)) for suggestion in suggestions]
        text = "\n".join(lines) if self.suffix == ".jsonl" else "[\n" + ",\n".join(lines) + "\n]"
        return f"{text}\n".encode("ascii")

    def instructions(self, labels: Sequence[str]) -> list[str]:
        tags = "\n      ".join(f"<Label value={quoteattr(label)}/>" for label in labels)
        return self.steps.format(labels=",".join(labels), tags=tags).split("\n")


def _meta(suggestion: Suggestion) -> Record:
    """The mark, and the input's plain fields. Its lists could be taken for annotations."""
    given = suggestion.fields.get("meta")
    fields = {**suggestion.fields, **(given if isinstance(given, dict) else {})}
    plain = {
        key: value
        for key, value in fields.items()
        if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    }
    return {**plain, "suggested_by": MARK, "doubt": round(suggestion.doubt, 4)}


def _prodigy(suggestion: Suggestion, nlp: Language) -> Record:
    """With tokens, since Prodigy refuses a span that does not fit those that it would make."""
    doc = nlp.make_doc(suggestion.text)
    tokens = [
        {
            "text": t.text,
            "start": t.idx,
            "end": t.idx + len(t),
            "id": t.i,
            "ws": bool(t.whitespace_),
        }
        for t in doc
    ]
    spans = [
        {
            "start": span.start_char,
            "end": span.end_char,
            "token_start": span.start,
            "token_end": span.end - 1,
            "label": span.label_,
        }
        for entity in suggestion.entities
        if (span := doc.char_span(*entity[:3], alignment_mode="expand")) is not None
    ]
    return {"text": suggestion.text, "tokens": tokens, "spans": spans, "meta": _meta(suggestion)}


def prediction(suggestion: Suggestion, version: str, target: str, tags: dict[str, str]) -> Record:
    """A suggestion for Label Studio, which serves the task with the lowest score first.

    target: the name of the Text tag. tags: the name of the Labels tag of each label to show.
    """
    text, entities = suggestion.text, [own for own in suggestion.entities if own[2] in tags]
    result = [
        {
            "id": f"entity{number}",
            "from_name": tags[label],
            "to_name": target,
            "type": "labels",
            "value": {"start": start, "end": end, "text": text[start:end], "labels": [label]},
            **({} if confidence is None else {"score": round(confidence, 4)}),
        }
        for number, (start, end, label, confidence) in enumerate(entities)
    ]
    score = round(1 / (1 + suggestion.doubt), 8)
    return {"model_version": version, "score": score, "result": result}


def _label_studio(suggestion: Suggestion, nlp: Language) -> Record:
    """The entities are a prediction, which becomes an annotation only when someone submits it."""
    tags = {label: "label" for _, _, label, _ in suggestion.entities}
    data = {"text": suggestion.text, "meta": _meta(suggestion)}
    return {"data": data, "predictions": [prediction(suggestion, MARK, "text", tags)]}


def _doccano(suggestion: Suggestion, nlp: Language) -> Record:
    """doccano stores imported labels like a person's, so "meta" says which were suggested."""
    text = suggestion.text
    spans = [
        [_utf16_length(text[:start]), _utf16_length(text[:end]), label]
        for start, end, label, _ in suggestion.entities
    ]
    meta = {**_meta(suggestion), "suggested": _listed(spans)}
    return {"text": text, "label": spans, "meta": meta}


def _listed(spans: Sequence[Sequence[Any]]) -> str:
    return ", ".join(f"{start}-{end} {label}" for start, end, label in spans)


def _utf16_length(text: str) -> int:
    """doccano counts as JavaScript does, where most emoji are two characters."""
    return len(text.encode("utf-16-le")) // 2


def holds_only_suggestions(path: Path) -> bool:
    """Whether a file is as `suggest` wrote it, with no trace of anybody's work."""
    try:
        text = path.read_text("ascii")
        is_array = text.startswith("[")
        records = json.loads(text) if is_array else map(json.loads, text.splitlines())
        return all(map(_is_untouched, records))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return False


def _is_untouched(record: Record) -> bool:
    meta = record.get("data", record)["meta"]
    if record.keys() == {"text", "label", "meta"}:
        return _listed(record["label"]) == meta["suggested"]
    is_ours = record.keys() in ({"text", "tokens", "spans", "meta"}, {"data", "predictions"})
    return is_ours and meta["suggested_by"] == MARK


_PRODIGY_STEPS = """Open it with Prodigy's recipe ner.manual, and these labels: {labels}
Export your work with `prodigy db-out`."""
_LABEL_STUDIO_STEPS = """Import it into a Label Studio project with this labelling interface:
  <View>
    <Labels name="label" toName="text">
      {tags}
    </Labels>
    <Text name="text" value="$text"/>
  </View>
Export your work as JSON."""
_DOCCANO_STEPS = """Import it as JSONL into a doccano project of the type Sequence Labeling.
Mark each text as checked when it is right, and tick "Export only approved documents"."""

TOOLS = {
    "prodigy": Tool(".jsonl", _prodigy, _PRODIGY_STEPS),
    "label-studio": Tool(".json", _label_studio, _LABEL_STUDIO_STEPS),
    "doccano": Tool(".jsonl", _doccano, _DOCCANO_STEPS),
}
