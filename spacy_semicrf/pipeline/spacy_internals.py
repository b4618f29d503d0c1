"""All that the components use of spaCy beyond its documented API.

tests/test_spacy_internals.py checks each assumption. bases/ holds those about the built-in `ner`.
"""

import sys
import weakref
from collections.abc import Iterable, Iterator, Mapping
from types import FrameType
from typing import Any

from spacy import language
from spacy.language import Language
from spacy.tokens import Doc, Span, SpanGroup

EXTENSION_MARK = "._."
"""`Doc.from_docs` and `Span.as_doc` move the offsets in the keys of `user_data` that have the form
(EXTENSION_MARK, name, start, end)."""


def components(nlp: Language) -> list[tuple[str, Any]]:
    """`nlp.components`, which takes microseconds to format an error that it does not raise."""
    return nlp._components


def name_in(nlp: Language, component: Any) -> str | None:
    for name, other in nlp._components:
        if other is component:
            return name
    return None


def _language_frames() -> Iterator[FrameType]:
    """The running calls of `Language`'s methods, the innermost first."""
    frame: FrameType | None = sys._getframe(2)
    while frame is not None:
        if frame.f_globals is vars(language):
            yield frame
        frame = frame.f_back


def names_being_loaded(nlp: Language) -> list[str]:
    """While `nlp` is made from a config, the names of all the components that it will have."""
    for frame in _language_frames():
        if frame.f_code.co_name == "from_config" and frame.f_locals.get("nlp") is nlp:
            config, excluded = frame.f_locals["config"], frame.f_locals["exclude"]
            return [name for name in config["nlp"]["pipeline"] if name not in excluded]
    return []


def calling_pipeline(method: str | None = None) -> Language | None:
    """The innermost pipeline on the call stack. With `method`, only if that is what it runs."""
    for frame in _language_frames():
        if "self" in frame.f_code.co_varnames:
            caller = frame.f_locals["self"] if method in (None, frame.f_code.co_name) else None
            return caller if isinstance(caller, Language) else None
    return None


def linking_pipeline() -> Language | None:
    """The pipeline that is setting a component's `name`, as it does whenever its components change.

    That is the only sign that a component gets of `add_pipe(name, source=other)`.
    """
    return calling_pipeline("_link_components")


class Hosts:
    """The pipelines that hold one component, since sourcing shares it. Only `last` is kept alive.

    last: the pipeline that made the component, or whose components changed last.
    is_shared: whether there has ever been more than one.
    """

    def __init__(self, nlp: Language) -> None:
        self.last, self.is_shared = nlp, False
        self._all = weakref.WeakSet([nlp])

    def add(self, nlp: Language) -> None:
        self.is_shared |= nlp is not self.last
        self.last = nlp
        self._all.add(nlp)

    def current(self) -> Language:
        """The pipeline that is calling the component, or else the last."""
        caller = calling_pipeline() if self.is_shared else None
        return caller if caller is not None and caller in self._all else self.last

    def configs(self, component: Any) -> list[dict[str, Any]]:
        """The component's block in each pipeline's config, as it will be saved."""
        names = ((nlp, name_in(nlp, component)) for nlp in self._all)
        return [nlp.get_pipe_config(name) for nlp, name in names if name is not None]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_all": list(self._all)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _all=weakref.WeakSet(state["_all"]))


def span_groups(doc: Doc) -> dict[str, SpanGroup]:
    """The plain dict behind `doc.spans`."""
    return doc.spans.data


def set_span_group(
    doc: Doc, name: str, spans: Iterable[tuple[int, ...]], attrs: Mapping[str, Any]
) -> None:
    """Set `doc.spans[name]`, in under half the time that it takes to make each Span.

    spans: each one's start, end, start character, end character and label. They are not checked.
    """
    group: Any = SpanGroup(doc, name=name)
    group.attrs = attrs
    doc.spans.data[name] = group
    if spans:
        # A group copies what it is given, so one Span can be changed and appended again.
        span: Any = Span(doc, 0, 0)
        append = group.append
        for span.start, span.end, span.start_char, span.end_char, span.label in spans:
            append(span)
