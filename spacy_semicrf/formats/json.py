"""JSON and JSON Lines with character offsets: Prodigy, doccano, Label Studio and spaCy."""

import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Any

from .jsonstream import read_values
from .offsets import locate
from .records import Answer, Kind, Mention, Record, Source, excerpt

_START = re.compile(r'\s*+(\{\s*+["}]|\[\s*+([{\]]|\[?\s*+"))')
_SPAN_KEYS = ("spans", "entities", "ents", "label", "labels", "annotations")
_ANSWERS = {"accept": Answer.ENTITY, "reject": Answer.INCORRECT, "ignore": Answer.UNKNOWN}
_RECORD_CURE = 'Write it as {"text": "...", "spans": [{"start": 0, "end": 5, "label": "..."}]}.'


def detect(text: str) -> bool:
    """Tell whether the text starts with an object, or with an array of records."""
    return _START.match(text) is not None


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield the records. Prodigy's yes-or-no answers on one text are merged into one."""
    return read_records(read_values(text, source), source)


def read_records(values: Iterable[tuple[int, Any]], source: Source) -> Iterator[Record]:
    """Yield the records of values that are parsed already, each given with its line."""
    records: list[Record] = []
    partial: dict[str, Record] = {}
    for line, value in values:
        record = _read_record(value, line, source)
        if record is None:
            continue
        first = partial.setdefault(str(record.content), record) if record.partial else record
        if first is record:
            records.append(record)
        else:
            first.mentions.extend(record.mentions)
    return iter(records)


def _read_record(value: Any, line: int, source: Source) -> Record | None:
    match value:
        case [str(text), dict(annotations)]:
            value = {**annotations, "text": text}
        case {"data": dict()}:
            value = _flatten_task(value, line, source)
            if value is None:
                return None
        case {"paragraphs": list()}:
            raise source.error(line, "this is spaCy v2's token format. Use `spacy convert` on it.")
        case dict():
            pass
        case _:
            raise source.error(line, f"{excerpt(value)} is not a record. {_RECORD_CURE}")
    text = _find_text(value, line, source)
    spans = _find_spans(value, line, source)
    answer = _read_answer(value, Answer.ENTITY, line, source)
    # Prodigy's "ner" view asks about one span. In its manual views, a "no" is about the text.
    view = value.get("_view_id", "ner" if answer is Answer.INCORRECT else None)
    binary = view == "ner"
    if answer is Answer.UNKNOWN or (answer is Answer.INCORRECT and not (binary and spans)):
        source.report(Kind.SKIPPED, line, f"{excerpt(text)} has the answer {value['answer']!r}")
        return None
    if spans is None and "answer" not in value:
        source.report(Kind.UNLABELLED, line, f"its keys are {excerpt(list(value))}")
    quoted = [pair for span in spans or () for pair in _read_span(span, answer, line, source)]
    mentions = locate(text, [pair[0] for pair in quoted], [pair[1] for pair in quoted], source)
    complete = not binary or (answer is Answer.ENTITY and value.get("no_missing") is True)
    return Record(line, text, mentions, partial=not complete)


def _flatten_task(task: dict[str, Any], line: int, source: Source) -> dict[str, Any] | None:
    """Turn a Label Studio task into a plain record: its ground truth, or its last annotation."""
    annotations = _objects(task.get("annotations", task.get("completions")), line, source)
    done = [a for a in annotations if not a.get("was_cancelled") and not a.get("skipped")]
    if not done:
        source.report(Kind.SKIPPED, line, "the task has no finished annotation")
        return None
    if len(done) > 1:
        source.report(Kind.RIVALS, line, f"the task has {len(done)}")
    chosen = ([a for a in done if a.get("ground_truth")] or done)[-1]
    results = [
        result
        for result in _objects(chosen.get("result"), line, source)
        if _has_labels(result.get("value"))
    ]
    targets = {str(result.get("to_name")) for result in results}
    if len(targets) > 1:
        raise source.error(line, "the task labels several texts. Export one text to a task.")
    data = task["data"]
    target = data.get(targets.pop()) if targets else None
    text = target if isinstance(target, str) else _find_text(data, line, source, any_key=True)
    return {"text": text, "spans": [result.get("value") for result in results]}


def _has_labels(value: Any) -> bool:
    """Tell regions, also broken ones, from relations, choices and comments."""
    return isinstance(value, dict) and any(key.endswith("labels") for key in value)


def _objects(value: Any, line: int, source: Source) -> list[dict[str, Any]]:
    if value is None:
        return []
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise source.error(line, f"{excerpt(value)} is not a list of objects. Export it again.")
    return value


def _find_text(record: dict[str, Any], line: int, source: Source, any_key: bool = False) -> str:
    keys: list[str] = [key for key in ("text", "data") if key in record]
    if not keys and any_key:
        keys = [key for key, value in record.items() if isinstance(value, str)]
        keys = keys if len(keys) == 1 else []
    if not keys or not isinstance(record[keys[0]], str):
        raise source.error(
            line, f'the record with the keys {excerpt(list(record))} has no "text". {_RECORD_CURE}'
        )
    return str(record[keys[0]])


def _find_spans(record: dict[str, Any], line: int, source: Source) -> list[Any] | None:
    """Return the lists under the usual keys, or else any list of spans, or None."""
    lists = []
    for key in _SPAN_KEYS:
        match record.get(key):
            case None:
                pass
            case str() | int() | [str(), *_] if key in ("label", "labels"):
                pass  # Categories of the whole text.
            case dict() if "ents" in record and key == "spans":
                pass  # The span groups of Doc.to_json().
            case list(spans) | tuple(spans):
                lists.append(spans)
            case other:
                raise source.error(line, f'"{key}" is {excerpt(other)}, not a list. {_RECORD_CURE}')
    if not lists:
        # Label Studio's JSON-MIN names the list after a tag of the project's own.
        for value in record.values():
            match value:
                case [{"start": _, "labels": _} | {"start": _, "label": _}, *_]:
                    lists.append(value)
    return [span for spans in lists for span in spans] if lists else None


def _read_span(
    span: Any, answer: Answer, line: int, source: Source
) -> Iterator[tuple[Mention, str | None]]:
    """Yield a mention for each of the span's labels, with the words that it quotes."""
    quote = None
    match span:
        case [start, end, labels, *_]:
            pass
        case {"start": start, "end": end} | {"start_offset": start, "end_offset": end}:
            labels = next((span[key] for key in ("label", "labels", "type") if key in span), None)
            quote = span.get("text") if isinstance(span.get("text"), str) else None
            answer = _read_answer(span, answer, line, source)
        case _:
            raise source.error(line, f"{excerpt(span)} is not a span. {_RECORD_CURE}")
    start, end = _read_offset(start, line, source), _read_offset(end, line, source)
    for label in labels if isinstance(labels, list) and labels else [labels]:
        if not isinstance(label, str) or not label.strip():
            raise source.error(
                line, f"the span {excerpt(span)} has no label. Give the label's name as a string."
            )
        yield Mention(start, end, label.strip(), line, answer), quote


def _read_offset(value: Any, line: int, source: Source) -> int:
    """Data frames and spreadsheets write 12 as 12.0 or "12"."""
    if isinstance(value, Real | str) and (
        match := re.fullmatch(r"\s*(-?[0-9]{1,18})(\.0*)?\s*", str(value))
    ):
        return int(match[1])
    raise source.error(line, f"the offset {excerpt(value)} is not a whole number. Correct it.")


def _read_answer(value: dict[str, Any], default: Answer, line: int, source: Source) -> Answer:
    answer = value.get("answer")
    if answer is None:
        return default
    if not isinstance(answer, str) or answer not in _ANSWERS:
        raise source.error(
            line, f'the answer {excerpt(answer)} is unknown. Write "accept", "reject" or "ignore".'
        )
    return _ANSWERS[answer]
