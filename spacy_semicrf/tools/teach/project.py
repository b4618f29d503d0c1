"""A Label Studio project: its labels, its tasks as labelled or open text, and our predictions."""

import json
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from spacy.language import Language

from ...formats.corpus import Corpus, load_records
from ...formats.records import Options
from ..suggest.doubt import Suggestion
from ..suggest.tools import prediction
from .server import NotFoundError, Server

CURRENT, OUTDATED = "semicrf teach", "semicrf teach, outdated"
"""The model versions of our predictions. Annotators get only the first."""
GRACE = timedelta(hours=1)
"""An outdated prediction stays this long: who has its task open cannot submit once it is gone."""
SETTINGS = {
    "model_version": CURRENT,
    "show_collab_predictions": True,
    "sampling": "Uncertainty sampling",
}
PAGE = 1000

# The server is far quicker with only these. It applies them to annotations and predictions too.
_FIELDS = (
    "id,data,annotations,predictions,result,was_cancelled,ground_truth,lead_time,"
    "parent_prediction,model_version,updated_at"
)
_SCHEMA = {
    "tool": "label_studio",
    "text": "text",
    "spans": {"path": "spans.*", "start": "start", "end": "end", "label": "labels"},
}

Json = dict[str, Any]


class Interface(NamedTuple):
    """target: the name of the Text tag. key: where a task has its text.

    controls: the name of each label's Labels tag.
    """

    target: str
    key: str
    controls: dict[str, str]


class Task(NamedTuple):
    """own: our predictions for it. A skip counts as an annotation."""

    id: int
    text: str
    annotations: list[Json]
    own: list[Json]


class Project:
    """Each call reads the server afresh. Only `offer` and `tidy` change anything there."""

    def __init__(self, server: Server, number: int) -> None:
        self.server, self.number = server, number
        self._path = f"projects/{number}/"

    def interface(self) -> Interface:
        tags = self._settings().get("parsed_label_config") or {}
        tags = {name: tag for name, tag in tags.items() if tag["type"] == "Labels"}
        controls, texts = {}, set()
        for name, tag in tags.items():
            for target, shown in zip(tag["to_name"], tag["inputs"], strict=False):
                if shown["type"] == "Text" and shown.get("valueType") != "url":
                    texts.add((target, shown["value"]))
                    controls.update(dict.fromkeys(tag["labels"], name))
        if len(texts) != 1 or not controls:
            found = "several texts" if len(texts) > 1 else "no spans of a text in the task"
            raise ValueError(
                f"The interface of project {self.number} labels {found}. It needs one "
                '<Text value="$KEY">, and <Labels> that point to it.'
            )
        return Interface(*texts.pop(), controls)

    def state(self) -> object:
        """A value that is quick to get, and that differs after any change that matters."""
        annotated = [
            {"filter": f"filter:tasks:{name}", "operator": "greater", "type": "Number", "value": 0}
            for name in ("total_annotations", "cancelled_annotations")
        ]
        query = {
            "filters": {"conjunction": "or", "items": annotated},
            "ordering": ["-tasks:updated_at"],
        }
        settings = self._settings()
        latest = self._tasks(page_size=1, include="id,updated_at", query=json.dumps(query))
        totals = latest["total"], latest["total_annotations"], settings.get("task_number")
        return settings.get("label_config"), totals, latest["tasks"]

    def tasks(self, interface: Interface, max_length: int) -> tuple[list[Task], list[int]]:
        """The tasks, and the ids of those that were left out as their text is missing or long."""
        found: dict[int, Json] = {}
        fields = {"fields": "all", "include": _FIELDS, "resolve_uri": 0}
        # If tasks are deleted meanwhile, the last page may be gone.
        with suppress(NotFoundError):
            for page in count(1):
                reply = self._tasks(page=page, page_size=PAGE, **fields)
                found.update((task["id"], task) for task in reply["tasks"])
                if len(found) >= reply["total"] or not reply["tasks"]:
                    break
        tasks, unfit = [], []
        for id_, task in sorted(found.items()):
            text = _text_in(task["data"], interface.key)
            if text is None or len(text) > max_length:
                unfit.append(id_)
                continue
            own = [p for p in task["predictions"] if p["model_version"] in (CURRENT, OUTDATED)]
            annotations = sorted(task["annotations"], key=lambda annotation: annotation["id"])
            tasks.append(Task(id_, text, annotations, own))
        return tasks, unfit

    def tidy(self, tasks: Sequence[Task]) -> None:
        """Delete our long outdated predictions, on the server and in `tasks`.

        Those of annotated tasks stay. Deleting one would blank the annotation's link to it, which
        alone shows that the annotation was made from it in bulk.
        """
        limit = datetime.now(UTC) - GRACE
        for task in (task for task in tasks if not task.annotations):
            for own in [own for own in task.own if own["model_version"] == OUTDATED]:
                if datetime.fromisoformat(own["updated_at"]) < limit:
                    self._change("DELETE", own)
                    task.own.remove(own)

    def offer(
        self, chosen: dict[int, Suggestion], open_tasks: Sequence[Task], interface: Interface
    ) -> list[str]:
        """Make these the current predictions, by task id. Returns the settings that it changed."""
        new, unwanted = [], []
        for task in open_tasks:
            own = list(task.own)
            if task.id in chosen:
                body = prediction(chosen[task.id], CURRENT, interface.target, interface.controls)
                if own:
                    self._change("PATCH", own.pop(), body)
                else:
                    new.append({"task": task.id, **body})
            unwanted += [other for other in own if other["model_version"] == CURRENT]
        if new:
            self.server.call("POST", f"{self._path}import/predictions", new)
        for other in unwanted:
            self._change("PATCH", other, {"model_version": OUTDATED})
        now = self._settings()
        changes = {key: value for key, value in SETTINGS.items() if now.get(key) != value}
        if not chosen or not changes:
            return []
        self.server.call("PATCH", self._path, changes)
        return [f"{key} from {now.get(key)!r} to {value!r}" for key, value in changes.items()]

    def _settings(self) -> Json:
        try:
            return self.server.call("GET", self._path)
        except NotFoundError:
            raise NotFoundError(
                f"{self.server.url} has no project {self.number} for this token. Give the number "
                "that follows /projects/ in the project's address."
            ) from None

    def _tasks(self, **query: Any) -> Json:
        return self.server.call("GET", "tasks/", project=self.number, **query)

    def _change(self, method: str, own: Json, body: Json | None = None) -> None:
        with suppress(NotFoundError):  # Somebody has deleted it.
            self.server.call(method, f"predictions/{own['id']}/", body)


def reviewed(
    tasks: Sequence[Task], interface: Interface, nlp: Language, options: Options
) -> Corpus:
    """Read annotated tasks as an export is read. Each repair names its task."""
    controls = set(interface.controls.values())

    def with_spans_only(annotation: Json) -> Json:
        regions = [r for r in annotation["result"] or () if r.get("from_name") in controls]
        # A region keeps its score where somebody has deleted the prediction that it came from.
        is_copy = annotation.get("parent_prediction") or any("score" in r for r in regions)
        regions = [region | {"to_name": "text"} for region in regions]
        return annotation | {"result": regions, "parent_prediction": is_copy}

    records = [
        {"data": {"text": task.text}, "annotations": [*map(with_spans_only, task.annotations)]}
        for task in tasks
    ]
    if not records:
        return Corpus(nlp)
    options = Options(ignore_labels=options.ignore_labels, schema=_SCHEMA)
    corpus = load_records(records, nlp, options)
    corpus.repairs = [
        own._replace(path=Path(f"task {tasks[own.line - 1].id}"), line=None) if own.line else own
        for own in corpus.repairs
    ]
    return corpus


def _text_in(data: Any, key: str) -> str | None:
    for part in [key] if key in data else key.split("."):
        data = data.get(part) if isinstance(data, dict) else None
    return data if isinstance(data, str) and data.strip() else None
