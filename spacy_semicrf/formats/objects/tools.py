"""What annotation tools mean by their own fields. Each rule rewrites a record, or leaves it out."""

import re
from collections import Counter
from itertools import accumulate
from typing import Any

from ..records import Answer, Identity, Kind, Source, excerpt
from . import label_studio, names
from .entries import Entry, id_of, is_suggested
from .fields import is_empty, is_words, parsed
from .rows import as_number
from .shapes import SHAPES, fill_down

_ANSWERS = {"accept": Answer.ENTITY, "reject": Answer.INCORRECT, "ignore": Answer.UNKNOWN}
_PRODIGY_MARKS = ("_input_hash", "_task_hash", "_view_id")


def apply_tools(entries: list[Entry], source: Source) -> list[Entry]:
    """Return the entries as plain records. Some rules need to see the whole file."""
    entries = [Entry(entry.line, entry.value, entry.group) for entry in entries]
    records = [entry for entry in entries if isinstance(entry.value, dict)]
    keys = Counter(key for entry in records for key in entry.value)
    label_studio.apply(records, keys, source)
    for entry in records:
        if entry.left_out is None:
            _prodigy(entry, bool(keys["answer"] and keys["_input_hash"]), source)
            if source.options.entities_key != "prediction":
                _argilla(entry)
            for rule in (
                _bioc,
                _pieces,
                _chat,
                _sentences,
                _prompt,
                _ubiai,
                _responses,
                _labelbox,
                *SHAPES,
            ):
                rule(entry)
            _doccano(entry)
    fill_down(records)
    return entries


def _prodigy(entry: Entry, others_are_answered: bool, source: Source) -> None:
    record = entry.value
    is_marked = any(key in record for key in _PRODIGY_MARKS)
    if (hash_ := as_number(record.get("_input_hash"))) is not None:
        entry.identity = Identity(f"prodigy {hash_}")
    given, spans = record.get("answer"), record.get("spans")
    if given is None:
        # A model's spans name it as their "source".
        by_model = isinstance(spans, list) and any(
            isinstance(span, dict) and "source" in span and "input_hash" in span for span in spans
        )
        if (
            by_model
            or (is_marked and others_are_answered)
            or (is_suggested(record) and "tokens" in record)
        ):
            entry.left_out = Kind.UNREVIEWED, 'it has no "answer"'
        return
    answer = _ANSWERS.get(given.strip()) if isinstance(given, str) else None
    if answer is None and (is_marked or record.keys() <= {"text", "spans", "answer"}):
        raise source.error(
            entry.line,
            f'the answer {excerpt(given)} is unknown. Write "accept", "reject" or "ignore".',
        )
    # Other tools keep any column that was imported, and it may be named "answer".
    if answer is None or (not is_marked and _is_doccano(record) and "spans" not in record):
        return
    # The "ner" view asks about one span. In the manual views, a "no" is about the text.
    view = record.get("_view_id", "ner" if answer is Answer.INCORRECT else None)
    binary = (record.get("view_id") if view == "review" else view) == "ner"
    has_spans = any(isinstance(record.get(key), list) and record[key] for key in names.USUAL_KEYS)
    if answer is Answer.UNKNOWN or (answer is Answer.INCORRECT and not (binary and has_spans)):
        entry.left_out = Kind.SKIPPED, f"{excerpt(record.get('text'))} has the answer {given!r}"
    entry.answer, entry.complete = answer, True
    entry.partial = binary and not (answer is Answer.ENTITY and record.get("no_missing") is True)


def _is_doccano(record: dict[str, Any]) -> bool:
    return "id" in record and (
        "Comments" in record or any(isinstance(record.get(k), list) for k in ("label", "relations"))
    )


def _doccano(entry: Entry) -> None:
    """doccano stores imported labels like a person's, and exports no mark of approval."""
    record = entry.value
    if _is_doccano(record) and (id_ := id_of(record)) is not None:
        entry.identity = Identity(f"doccano {id_}", rivals=True)
        entry.utf16 = "Comments" in record
    if not is_suggested(record) or not isinstance(
        given := parsed(record["meta"]).get("suggested"), str
    ):
        return
    entry.utf16 = True
    spans = record.get("label") or record.get("entities")
    now = set()
    for span in spans if isinstance(spans, list) else ():
        match span:
            case [int(start), int(end), str(label)] | {
                "start_offset": int(start),
                "end_offset": int(end),
                "label": str(label),
            }:
                now.add(f"{start}-{end} {label}")
    if "id" not in record:
        entry.left_out = Kind.UNREVIEWED, "it was not exported from doccano"
    elif now == set(re.split(r", (?=[0-9]+-[0-9]+ )", given)) - {""}:
        entry.note = Kind.UNCHANGED, "it is as it was suggested, and was read as approved"


def _argilla(entry: Entry) -> None:
    """Argilla 1 has a model's "prediction" beside the "annotation", which is null until given."""
    record = entry.value
    if "prediction" not in record or not ("annotation" in record or "prediction_agent" in record):
        return
    if record.get("status") == "Discarded":
        entry.left_out = Kind.SKIPPED, "it was discarded"
    elif record.get("annotation") is None:
        kind = Kind.SKIPPED if is_empty(record["prediction"]) else Kind.UNREVIEWED
        entry.left_out = kind, 'it has no "annotation"'


def _bioc(entry: Entry) -> None:
    """A BioC passage or sentence has an offset in its document, from which its spans count too."""
    record = entry.value
    base, annotations = as_number(record.get("offset")), record.get("annotations")
    if base is None or not isinstance(annotations, list) or "infons" not in record:
        return
    if not record.get("text"):
        # It only holds sentences, or has no words at all.
        entry.value = {"sentences": record.get("sentences")}
        entry.left_out = Kind.SKIPPED, "the passage has no text"
        return
    spans = []
    for annotation in annotations:
        match annotation:
            case {"infons": dict(infons), "locations": list(locations)}:
                places = [
                    [start - base, start - base + length]
                    for place in locations
                    if isinstance(place, dict)
                    and (start := as_number(place.get("offset"))) is not None
                    and (length := as_number(place.get("length"))) is not None
                ]
                label = infons.get("type", infons.get("entity_type"))
                spans.append({"offsets": places, "label": label, "text": annotation.get("text")})
            case _:
                spans.append(annotation)
    entry.value = {"text": record["text"], "spans": spans}


def _pieces(entry: Entry) -> None:
    """Snips and Dialogflow cut a text into pieces, and name a label in some."""
    pieces = entry.value.get("data", entry.value.get("parts"))
    if not isinstance(pieces, list) or not pieces or "text" in entry.value:
        return
    if not all(
        isinstance(piece, dict)
        and isinstance(piece.get("text"), str)
        and not any(isinstance(value, list | dict) for value in piece.values())
        and not any(key in names.START or key == "label" for key in piece)
        for piece in pieces
    ):
        return
    spans = []
    for piece, end in zip(pieces, accumulate(len(piece["text"]) for piece in pieces), strict=True):
        label = piece.get("slot_name") or piece.get("alias") or piece.get("entity")
        if label := label or piece.get("entityType"):
            spans.append([end - len(piece["text"]), end, label])
    entry.value = {"text": "".join(piece["text"] for piece in pieces), "spans": spans}


def _chat(entry: Entry) -> None:
    """One question to a language model and its answer, as the fields "user" and "assistant"."""
    match entry.value.get("messages", entry.value.get("conversations")):
        case [*system, {"content": str(question)} | {"value": str(question)}, dict(reply)] if len(
            system
        ) < 2 and not any(key in names.ANNOTATIONS for key in entry.value):
            if reply.get("role", reply.get("from")) in ("assistant", "gpt", "model"):
                entry.value = {
                    "user": question,
                    "assistant": reply.get("content", reply.get("value")),
                }


def _prompt(entry: Entry) -> None:
    """PaddleNLP's UIE has a record for each label, which is the record's "prompt"."""
    match entry.value:
        case {"content": str(text), "result_list": list(spans), "prompt": str(label)}:
            spans = [span | {"label": label} if isinstance(span, dict) else span for span in spans]
            entry.value = {"text": text, "spans": spans}


def _ubiai(entry: Entry) -> None:
    """UBIAI calls its spans "tokens"."""
    match entry.value:
        case {"document": str(text), "tokens": [{"entityLabel": _}, *_] as spans}:
            entry.value = {"text": text, "spans": spans}


def _responses(entry: Entry) -> None:
    """Argilla 2 has a list of people's responses for each question, and a model's suggestions."""
    match entry.value:
        case {"fields": dict(fields), "responses": dict(responses)}:
            lists = {
                question: given[-1]["value"]
                for question, given in responses.items()
                if isinstance(given, list) and given and isinstance(given[-1], dict)
                if isinstance(given[-1].get("value"), list)
                and given[-1].get("status") != "discarded"
            }
            entry.value, entry.complete = fields | lists, True
            if not lists:
                entry.left_out = Kind.SKIPPED, "it has no response"


def _labelbox(entry: Entry) -> None:
    """Labelbox lists people's labels under each project. Its ends are inclusive."""
    match entry.value:
        case {"data_row": {"row_data": str(text)}, "projects": dict(projects)}:
            entry.left_out = Kind.SKIPPED, "it has no label"
            for project in projects.values():
                match project:
                    case {"labels": [*_, {"annotations": {"objects": list(objects)}}]}:
                        entry.value = {"text": text, "spans": list(map(_located, objects))}
                        entry.left_out, entry.inclusive = None, True


def _located(span: Any) -> Any:
    match span:
        case {"name": label, "location": {"start": start, "end": end}}:
            return {"start": start, "end": end, "label": label}
    return span


def _sentences(entry: Entry) -> None:
    """GLiNER's and DyGIE's ends are inclusive, and DyGIE counts tokens through the sentences."""
    record = entry.value
    entry.inclusive |= "tokenized_text" in record
    sentences, spans = record.get("sentences"), record.get("ner")
    if not isinstance(sentences, list) or not isinstance(spans, list) or not sentences:
        return
    if all(map(is_words, sentences)) and all(
        isinstance(own, list) and all(isinstance(span, list) for span in own) for own in spans
    ):
        words = [word for sentence in sentences for word in sentence]
        entry.value = {"tokens": words, "ner": [span for own in spans for span in own]}
        entry.inclusive = True
