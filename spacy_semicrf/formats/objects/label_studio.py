"""Label Studio's exports: whole tasks, and the flat records of JSON-MIN and CSV."""

from collections import Counter, defaultdict
from typing import Any

from ..records import Kind, Source, excerpt
from . import names
from .entries import Entry, id_of, is_suggested
from .fields import is_empty

_TASK_LISTS = ("annotations", "completions", "predictions")


def apply(entries: list[Entry], keys: Counter[Any], source: Source) -> None:
    """Turn each task into a plain record, and keep one annotation of each."""
    tasks = [entry for entry in entries if _is_task(entry.value)]
    regions = [_regions(task, source) for task in tasks]
    targets = Counter(str(region.get("to_name")) for own in regions for region in own)
    for task, own in zip(tasks, regions, strict=True):
        _flatten(task, own, targets, source)
    _choose_annotations(entries, bool(keys["annotation_id"] and keys["annotator"]))


def _is_task(record: dict[str, Any]) -> bool:
    if not isinstance(record.get("data"), dict):
        return False
    lists = [record.get(key) for key in _TASK_LISTS]
    first = next((own[0] for own in lists if isinstance(own, list) and own), None)
    if first is not None:
        return isinstance(first, dict) and not any(key in names.START for key in first)
    return not any(key in names.ANNOTATIONS for key in record["data"]) or lists != [None] * 3


def _regions(entry: Entry, source: Source) -> list[dict[str, Any]]:
    """Return the regions of a task's ground truth, or else of its last annotation."""
    task = entry.value
    given = task.get("annotations", task.get("completions"))
    if source.options.entities_key == "predictions":
        given = task.get("predictions")
    annotations = _objects(given, entry.line, source)
    done = [a for a in annotations if not a.get("was_cancelled") and not a.get("skipped")]
    # The action "Create annotations from predictions" makes ones on which nobody spent time.
    reviewed = [a for a in done if not a.get("parent_prediction") or a.get("lead_time") is not None]
    if not reviewed:
        is_suggestion = done or (task.get("predictions") and not annotations)
        kind = Kind.UNREVIEWED if is_suggestion else Kind.SKIPPED
        reason = "the task has no finished annotation"
        if is_suggestion and not done:
            reason += "; to read its predictions, set the option entities_key to 'predictions'"
        entry.left_out = kind, reason
        return []
    if len(reviewed) > 1:
        entry.note = Kind.RIVALS, f"the task has {len(reviewed)}"
    chosen = ([a for a in reviewed if a.get("ground_truth")] or reviewed)[-1]
    results = _objects(chosen.get("result"), entry.line, source)
    results = [result for result in results if isinstance(result.get("value"), dict)]
    labelled = [r for r in results if any(str(key).endswith("labels") for key in r["value"])]
    # A taxonomy may also refine a region that has a label. It then has that region's id.
    ids = {result["id"] for result in labelled if isinstance(result.get("id"), str)}
    return labelled + [
        result
        for result in results
        if {"taxonomy", "start"} <= result["value"].keys()
        and not (isinstance(result.get("id"), str) and result["id"] in ids)
    ]


def _flatten(
    entry: Entry, regions: list[dict[str, Any]], targets: Counter[str], source: Source
) -> None:
    own = {str(region.get("to_name")) for region in regions}
    if len(own) > 1:
        raise source.error(entry.line, "the task labels several texts. Export one text to a task.")
    data = entry.value["data"]
    # The name of a Text tag is mostly, but not always, the key of the text that it shows.
    target = own.pop() if own else max(targets, key=targets.__getitem__, default="text")
    record = {k: v for k, v in data.items() if isinstance(v, str) and k not in names.ANNOTATIONS}
    if isinstance(data.get(target), str):
        record["text"] = data[target]
    key = source.options.entities_key
    entry.value = record | {
        key if key in _TASK_LISTS else "spans": [region["value"] for region in regions]
    }


def _choose_annotations(entries: list[Entry], is_flat_export: bool) -> None:
    """A flat export has a record for each annotation, and one for each task that has none."""
    tasks: dict[object, list[Entry]] = defaultdict(list)
    for entry in entries:
        record = entry.value
        is_suggestion = is_suggested(record) and record.keys().isdisjoint(names.USUAL_KEYS)
        if not is_empty(record.get("annotation_id")) and "annotator" in record:
            entry.complete = True
            if is_suggested(record) and "lead_time" in record and is_empty(record["lead_time"]):
                entry.left_out = Kind.UNREVIEWED, "nobody spent time on the annotation"
            elif "lead_time" in record and (id_ := id_of(record)) is not None:
                tasks[id_].append(entry)
        elif is_suggestion or (is_flat_export and "id" in record and _has_no_list(record)):
            kind = Kind.UNREVIEWED if is_suggested(record) else Kind.SKIPPED
            entry.left_out = entry.left_out or (kind, "the task has no annotation")
    for rivals in tasks.values():
        latest = max(reversed(rivals), key=lambda entry: str(entry.value.get("created_at")))
        for entry in rivals:
            if entry is not latest:
                entry.left_out = Kind.RIVALS, "the task has a later annotation"


def _has_no_list(record: dict[str, Any]) -> bool:
    return all(is_empty(record.get(key)) for key in names.USUAL_KEYS)


def _objects(value: Any, line: int, source: Source) -> list[dict[str, Any]]:
    if value is None:
        return []
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise source.error(line, f"{excerpt(value)} is not a list of objects. Export it again.")
    return value
