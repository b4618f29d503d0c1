"""What tools and corpora mean by their own fields. Each adapter makes plain records of theirs."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from . import names
from .paths import as_number, is_empty, parsed
from .records import ANSWERS, Answer, Entry, Kind, Source, excerpt
from .schema import Tool

# The value of "suggested_by" in the "meta" of each record that `semicrf suggest` writes.
SUGGESTED_BY = "spacy-semicrf"

_PRODIGY_MARKS = ("_input_hash", "_task_hash", "_view_id")
_TASK_LISTS = ("annotations", "completions", "predictions")
_PIECE_LABELS = ("slot_name", "alias", "entity", "entityType")
_PIECE_KEYS = {"text", "meta", "userDefined", *_PIECE_LABELS}
_PREDICTIONS_CURE = "; to read its predictions, set the option entities_key to 'predictions'"
_IDS_CURE = (
    "; this export has only the ids of predictions. To read them, save what the server answers to "
    "/api/tasks?project=ID&fields=all, and set the option entities_key to 'predictions'"
)


def adapt(tools: Iterable[Tool], entries: list[Entry], source: Source) -> list[Tool]:
    """Rewrite or leave out the entries that are these tools', and return the tools that had any."""
    found, records = [], [entry for entry in entries if isinstance(entry.value, dict)]
    keys = {key for entry in records for key in entry.value}
    for tool in tools:
        adapter, marks = _ADAPTERS[tool]
        own = [] if keys.isdisjoint(marks.split()) else [e for e in records if not e.left_out]
        # These two must see all the records of a file at once.
        batches: list[Any] = [own] if tool in ("label_studio", "prodigy") else own
        if sum(adapter(batch, source) for batch in batches):
            found.append(tool)
    return found


def _label_studio(entries: list[Entry], source: Source) -> bool:
    tasks = [entry for entry in entries if _is_task(entry.value)]
    regions = [_regions(task, source) for task in tasks]
    targets = Counter(str(region.get("to_name")) for own in regions for region in own)
    for task, own in zip(tasks, regions, strict=True):
        shown = {str(region.get("to_name")) for region in own}
        if len(shown) > 1:
            raise source.error(task.line, "the task labels several texts. Export one text a task.")
        strings = {key: value for key, value in task.value["data"].items() if type(value) is str}
        task.value = {key: text for key, text in strings.items() if key not in names.ANNOTATIONS}
        # The name of a Text tag is mostly, but not always, the key of the text that it shows.
        target = shown.pop() if shown else max(targets, key=targets.__getitem__, default="text")
        if target in strings:
            task.value["text"] = strings[target]
        task.value[_asked_list(source)] = [region["value"] for region in own]
        task.is_exact = True
    return _flat_export(entries) or bool(tasks)


def _asked_list(source: Source) -> str:
    """A task's regions are its "spans", or its "predictions" if the reader is to take those."""
    schema = source.schema
    asked = [schema.entities_key, *(spans.path.partition(".")[0] for spans in schema.spans)]
    return next((str(key) for key in asked if key in (*_TASK_LISTS, "prediction")), "spans")


def _is_task(record: dict[str, Any]) -> bool:
    if not isinstance(record.get("data"), dict):
        return False
    lists = [record.get(key) for key in _TASK_LISTS]
    first = next((own[0] for own in lists if isinstance(own, list) and own), None)
    if first is None:
        return not any(key in names.ANNOTATIONS for key in record["data"]) or lists != [None] * 3
    return type(first) is int or (type(first) is dict and not any(k in names.START for k in first))


def _regions(entry: Entry, source: Source) -> list[dict[str, Any]]:
    """Return the regions of a task's ground truth, or else of its last annotation."""
    task = entry.value
    predictions = task.get("predictions")
    are_ids = isinstance(predictions, list) and any(type(own) is int for own in predictions)
    given = task.get("annotations", task.get("completions"))
    if _asked_list(source) == "predictions":
        if are_ids:
            raise source.error(entry.line, f"Label Studio's task cannot be read{_IDS_CURE}.")
        given = predictions
    annotations = _objects(given, entry.line, source)
    done = [a for a in annotations if not a.get("was_cancelled") and not a.get("skipped")]
    # The action "Create annotations from predictions" makes ones on which nobody spent time.
    reviewed = [a for a in done if not a.get("parent_prediction") or a.get("lead_time") is not None]
    if not reviewed:
        is_suggestion = done or (predictions and not annotations)
        cure = "" if done or not is_suggestion else _IDS_CURE if are_ids else _PREDICTIONS_CURE
        reason = f"Label Studio's task has no finished annotation{cure}"
        entry.left_out = Kind.UNREVIEWED if is_suggestion else Kind.SKIPPED, reason
        return []
    if len(reviewed) > 1:
        entry.note = Kind.RIVALS, f"the task has {len(reviewed)}"
    chosen = ([a for a in reviewed if a.get("ground_truth")] or reviewed)[-1]
    results = _objects(chosen.get("result"), entry.line, source)
    results = [result for result in results if isinstance(result.get("value"), dict)]
    labelled = [r for r in results if any(str(key).endswith("labels") for key in r["value"])]
    # A taxonomy may also refine a region that has a label. It then has that region's id.
    ids = {result["id"] for result in labelled if isinstance(result.get("id"), str)}
    taxonomies = [result for result in results if {"taxonomy", "start"} <= result["value"].keys()]
    return labelled + [result for result in taxonomies if str(result.get("id")) not in ids]


def _objects(value: Any, line: int, source: Source) -> list[dict[str, Any]]:
    if value is not None and not (type(value) is list and all(type(v) is dict for v in value)):
        raise source.error(line, f"{excerpt(value)} is not a list of objects. Export it as JSON.")
    return value or []


def _flat_export(entries: list[Entry]) -> bool:
    """JSON-MIN and CSV have a record for each annotation, and one for each task that has none."""
    is_flat = any({"annotation_id", "annotator"} <= entry.value.keys() for entry in entries)
    tasks: dict[object, list[Entry]] = defaultdict(list)
    is_known = is_flat
    for entry in entries:
        record, is_suggested = entry.value, _is_suggested(entry.value)
        is_bare = is_flat and all(is_empty(record.get(key)) for key in names.USUAL_KEYS)
        is_untouched = is_suggested and record.keys().isdisjoint(names.USUAL_KEYS)
        if is_flat and not is_empty(record.get("annotation_id")) and "annotator" in record:
            entry.complete = entry.is_exact = True
            if is_suggested and "lead_time" in record and is_empty(record["lead_time"]):
                entry.left_out = Kind.UNREVIEWED, "nobody spent time on the annotation"
            elif "lead_time" in record and not is_empty(record.get("id")):
                tasks[str(record["id"])].append(entry)
        elif is_untouched or (is_bare and "id" in record):
            kind, is_known = Kind.UNREVIEWED if is_suggested else Kind.SKIPPED, True
            entry.left_out = entry.left_out or (kind, "Label Studio's task has no annotation")
    for rivals in tasks.values():
        for entry in sorted(rivals, key=lambda entry: str(entry.value.get("created_at")))[:-1]:
            entry.left_out = Kind.RIVALS, "the task has a later annotation"
    return is_known


def _is_suggested(record: dict[str, Any]) -> bool:
    meta = parsed(record.get("meta"))
    return isinstance(meta, dict) and meta.get("suggested_by") == SUGGESTED_BY


def _prodigy(entries: list[Entry], source: Source) -> bool:
    are_answered = all(any(k in e.value for e in entries) for k in ("answer", "_input_hash"))
    return sum(_prodigy_record(entry, are_answered, source) for entry in entries) > 0


def _prodigy_record(entry: Entry, others_are_answered: bool, source: Source) -> bool:
    record = entry.value
    is_marked = not record.keys().isdisjoint(_PRODIGY_MARKS)
    entry.is_exact |= is_marked
    if is_marked and (hash_ := as_number(record.get("_input_hash"))) is not None:
        entry.id = f"prodigy {hash_}"
    given, spans = record.get("answer"), record.get("spans")
    if given is None:
        # A model's spans name it as their "source".
        listed = spans if isinstance(spans, list) else ()
        by_model = any(type(own) is dict and {"source", "input_hash"} <= {*own} for own in listed)
        is_suggested = "tokens" in record and _is_suggested(record)
        if by_model or is_suggested or (is_marked and others_are_answered):
            entry.left_out = Kind.UNREVIEWED, 'it has no "answer"'
        return is_marked or entry.left_out is not None
    answer = ANSWERS.get(given.strip()) if isinstance(given, str) else None
    if answer is None and (is_marked or record.keys() <= {"text", "spans", "answer"}):
        cure = 'Write "accept", "reject" or "ignore".'
        raise source.error(entry.line, f"the answer {excerpt(given)} is unknown. {cure}")
    # Other tools keep any column that was imported, and it may be named "answer".
    if answer is None or (not is_marked and _is_doccano(record) and "spans" not in record):
        return False
    # The "ner" view asks about one span. In the manual views, a "no" is about the text.
    view = record.get("_view_id", "ner" if answer is Answer.INCORRECT else None)
    binary = (record.get("view_id") if view == "review" else view) == "ner"
    has_spans = any(isinstance(record.get(key), list) and record[key] for key in names.USUAL_KEYS)
    if answer is Answer.UNKNOWN or (answer is Answer.INCORRECT and not (binary and has_spans)):
        entry.left_out = Kind.SKIPPED, f"{excerpt(record.get('text'))} has the answer {given!r}"
    entry.answer, entry.complete = answer, True
    entry.partial = binary and not (answer is Answer.ENTITY and record.get("no_missing") is True)
    return True


def _is_doccano(record: dict[str, Any]) -> bool:
    has_list = isinstance(record.get("label"), list) or isinstance(record.get("relations"), list)
    return "id" in record and ("Comments" in record or has_list)


def _doccano(entry: Entry, source: Source) -> bool:
    """doccano stores imported labels like a person's, and exports no mark of approval."""
    record = entry.value
    if is_known := _is_doccano(record) and not is_empty(record["id"]):
        entry.id = f"doccano {as_number(record['id']) or record['id']}"
        entry.utf16 = entry.is_exact = "Comments" in record
    given = parsed(record["meta"]).get("suggested") if _is_suggested(record) else None
    if not isinstance(given, str):
        return is_known
    entry.utf16 = entry.is_exact = True
    spans, now = record.get("label") or record.get("entities"), set()
    for span in spans if isinstance(spans, list) else ():
        match span:
            case [start, end, label] | {"start_offset": start, "end_offset": end, "label": label}:
                now.add(f"{start}-{end} {label}")
    if "id" not in record:
        entry.left_out = Kind.UNREVIEWED, "it was not exported from doccano"
    elif now == set(re.split(r", (?=[0-9]+-[0-9]+ )", given)) - {""}:
        entry.note = Kind.UNCHANGED, "it is as it was suggested, and was read as approved"
    return True


def _argilla(entry: Entry, source: Source) -> bool:
    """Version 1 has an "annotation", which is null until given, and version 2 has "responses"."""
    match record := entry.value:
        case {"fields": dict(fields), "responses": dict(responses)}:
            lists = {}
            for question, given in responses.items():
                match given:
                    case [*_, {"value": list(spans)} as last] if last.get("status") != "discarded":
                        lists[question] = spans
            entry.value, entry.complete = fields | lists, True
            entry.left_out = None if lists else (Kind.SKIPPED, "it has no response")
        case {"prediction": _, "annotation": _} | {"prediction": _, "prediction_agent": _}:
            if _asked_list(source) == "prediction":
                return False
            if record.get("status") == "Discarded":
                entry.left_out = Kind.SKIPPED, "it was discarded"
            elif record.get("annotation") is None:
                kind = Kind.SKIPPED if is_empty(record["prediction"]) else Kind.UNREVIEWED
                entry.left_out = kind, 'it has no "annotation"'
        case _:
            return False
    entry.is_exact = True
    return True


def _labelbox(entry: Entry, source: Source) -> bool:
    """Labelbox lists people's labels under each project."""
    match entry.value:
        case {"data_row": {"row_data": str(text)}, "projects": dict(projects)}:
            entry.left_out, entry.is_exact = (Kind.SKIPPED, "it has no label"), True
            for project in projects.values():
                match project:
                    case {"labels": [*_, {"annotations": {"objects": list(spans)}}]}:
                        spans = [
                            {"label": s.get("name"), "location": s.get("location")}
                            for s in _objects(spans, entry.line, source)
                        ]
                        entry.value, entry.left_out = {"text": text, "spans": spans}, None
            return True
    return False


def _ubiai(entry: Entry, source: Source) -> bool:
    """UBIAI calls its spans "tokens"."""
    match entry.value:
        case {"document": str(text), "tokens": [{"entityLabel": _}, *_] | [] as spans}:
            entry.value = {"text": text, "spans": spans}
            return True
    return False


def _bioc(entry: Entry, source: Source) -> bool:
    """A passage or a sentence has an offset in its document, from which its spans count too."""
    record = entry.value
    if "infons" not in record or (base := as_number(record.get("offset"))) is None:
        return False
    if not record.get("text"):
        entry.left_out = Kind.SKIPPED, "the passage has no text"
    spans = []
    for span in _objects(record.get("annotations"), entry.line, source):
        infons = span["infons"] if isinstance(span.get("infons"), dict) else {}
        places = [
            [start - base, start - base + length]
            for place in _objects(span.get("locations"), entry.line, source)
            if (start := as_number(place.get("offset"))) is not None
            and (length := as_number(place.get("length"))) is not None
        ]
        label = infons.get("type", infons.get("entity_type"))
        spans.append({"offsets": places, "label": label, "text": span.get("text")})
    entry.value = {"text": record.get("text"), "spans": spans}
    return True


def _bigbio(entry: Entry, source: Source) -> bool:
    """BigBio gives a text as passages with their offsets."""
    passages, text = entry.value.get("passages"), ""
    for passage in passages if isinstance(passages, list) else ():
        match passage:
            case {"text": [str(words)], "offsets": [[int(start), _]]} if 0 <= start - len(text) < 9:
                text = text.ljust(start) + words
            case _:
                return False
    if text:
        entry.value = {"text": text, "entities": entry.value.get("entities")}
    return bool(text)


def _snips(entry: Entry, source: Source) -> bool:
    """Snips and Dialogflow cut a text into pieces, and name a label in some."""
    pieces = entry.value.get("data", entry.value.get("parts"))
    if not (pieces and isinstance(pieces, list)) or "text" in entry.value:
        return False
    text, spans = "", []
    for piece in pieces:
        if not (type(piece) is dict and type(piece.get("text")) is str and {*piece} <= _PIECE_KEYS):
            return False
        if label := next(filter(None, map(piece.get, _PIECE_LABELS)), None):
            spans.append([len(text), len(text) + len(piece["text"]), label])
        text += piece["text"]
    if len(pieces) > 1 and all(piece.keys() <= {"text", "meta"} for piece in pieces):
        return False  # Nothing would cut a text into these, so they are texts of their own.
    entry.value = {"text": text, "spans": spans}
    entry.is_exact = True
    return True


def _dygie(entry: Entry, source: Source) -> bool:
    """DyGIE lists tokens and spans by sentence, and counts tokens through the sentences."""
    match entry.value:
        case {"sentences": [_, *_] as sentences, "ner": list(lists)} if all(
            isinstance(own, list) for own in (*sentences, *lists)
        ) and all(isinstance(span, list) for own in lists for span in own):
            spans = [span for own in lists for span in own]
            entry.value = {"tokens": [word for own in sentences for word in own], "ner": spans}
            return True
    return False


def _chat(entry: Entry, source: Source) -> bool:
    """A language model's turns become "user" and "assistant", with numbers if there are more."""
    turns = entry.value.get("messages", entry.value.get("conversations"))
    if not isinstance(turns, list) or any(key in names.ANNOTATIONS for key in entry.value):
        return False
    said: dict[str, list[Any]] = {"user": [], "assistant": []}
    for turn in turns:
        match turn:
            case {"role": role, "content": words} | {"from": role, "value": words}:
                if role != "system":
                    is_model = role in ("assistant", "gpt", "model")
                    said["assistant" if is_model else "user"].append(words)
    if all(said.values()):
        entry.value = {
            f"{role}_{n}" if len(own) > 1 else role: words
            for role, own in said.items()
            for n, words in enumerate(own, 1)
        }
    return all(said.values())


# Each adapter, and the keys of which its records have at least one.
_ADAPTERS: dict[Tool, tuple[Callable[[Any, Source], bool], str]] = {
    "label_studio": (_label_studio, "data annotation_id meta"),
    "prodigy": (_prodigy, "answer spans tokens _input_hash"),
    "argilla": (_argilla, "responses prediction"),
    "labelbox": (_labelbox, "data_row"),
    "ubiai": (_ubiai, "document"),
    "bioc": (_bioc, "infons"),
    "bigbio": (_bigbio, "passages"),
    "snips": (_snips, "data parts"),
    "dygie": (_dygie, "ner"),
    "chat": (_chat, "messages conversations"),
    "doccano": (_doccano, "id meta"),
}
