"""The pipelines that hold a component. Only this file relies on a private part of `Language`.

`nlp.add_pipe(name, source=other)` shares one object between two pipelines, and tells it nothing.
Yet a sourced component has to save its settings in the new pipeline's config, train on that
pipeline's Docs and take over its bases there. The only step that spaCy takes after every change of
components is `Language._link_components`. So once a component is made, that method is extended to
tell the pipeline's `Guest`s. tests/pipeline/test_hosts.py checks what this assumes.

`select_pipes(enable=[...])` only ever disables, so it would leave off a base that is asked for by
name. Once a joint component is made, it enables such a base for the time of the selection.

`nlp.to_disk` overwrites the config before any component is asked to save. If the disk then fills,
the new config does not fit the old weights. So a pipeline with a `Guest` is first written aside.
"""

import functools
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spacy.language import DisabledPipes, Language

from ..text.drafts import update_of


class Guest:
    """A component that is told of its pipelines."""

    def bases_in(self, nlp: Language) -> list[str]:
        """The components that it keeps disabled, as it runs them itself."""
        return []

    def enter(self, nlp: Language) -> None:
        """Called when the component is added to `nlp`, and whenever its components change."""


class Hosts:
    """The pipelines that hold one component. Only `last` is kept alive.

    last: the pipeline that made the component, or whose components changed last.
    is_shared: whether there has ever been more than one.
    """

    def __init__(self, nlp: Language) -> None:
        _watch_pipelines()
        self.last, self.is_shared = nlp, False
        self._all = weakref.WeakSet([nlp])

    def add(self, nlp: Language) -> None:
        self.is_shared |= nlp is not self.last
        self.last = nlp
        self._all.add(nlp)

    def configs(self, component: Any) -> list[dict[str, Any]]:
        """The component's block in each pipeline's config, as it will be saved."""
        names = ((nlp, name_in(nlp, component)) for nlp in self._all)
        return [nlp.get_pipe_config(name) for nlp, name in names if name is not None]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_all": list(self._all)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        _watch_pipelines()
        vars(self).update(state, _all=weakref.WeakSet(state["_all"]))


def name_in(nlp: Language, component: Any) -> str | None:
    return next((name for name, other in nlp.components if other is component), None)


def is_being_made(nlp: Language) -> bool:
    """Whether `nlp` may be in the middle of being made from a config, as by `spacy.load`.

    Until that ends, it has the language's default config, which has no [pretraining] block.
    """
    return "pretraining" not in nlp.config


class _Selection(DisabledPipes):
    bases: list[str]

    def restore(self) -> None:
        super().restore()
        while self.bases:
            self.nlp.disable_pipe(self.bases.pop())


@functools.cache
def watch_selections() -> None:
    select = Language.select_pipes

    @functools.wraps(select)
    def select_with_bases(nlp: Language, *, disable: Any = None, enable: Any = None) -> Any:
        selection = select(nlp, disable=disable, enable=enable)
        wanted = [enable] if isinstance(enable, str) else list(enable or ())
        left_off: Any = (c for n, c in nlp.components if isinstance(c, Guest) and n in selection)
        if bases := [base for guest in left_off for base in guest.bases_in(nlp) if base in wanted]:
            selection = _Selection(nlp, list(selection))
            selection.bases = bases
            for base in bases:
                nlp.enable_pipe(base)
        return selection

    Language.select_pipes = select_with_bases  # type: ignore[method-assign, assignment]


@functools.cache
def _watch_pipelines() -> None:
    to_disk = Language.to_disk

    @functools.wraps(to_disk)
    def whole_to_disk(nlp: Language, path: str | Path, **options: Any) -> None:
        is_ours = any(isinstance(component, Guest) for _, component in nlp.components)
        if not (is_ours and isinstance(path, str | Path) and Path(path, "config.cfg").exists()):
            return to_disk(nlp, path, **options)
        with update_of(Path(path)) as draft:
            return to_disk(nlp, draft, **options)

    Language.to_disk = whole_to_disk  # type: ignore[method-assign, assignment]
    link: Callable[[Language], None] | None = getattr(Language, "_link_components", None)
    if link is None:
        warnings.warn(
            "This version of spaCy does not let spacy-semicrf see that a component is sourced or "
            "renamed. Change its settings and train it before you source it, and keep the names "
            "of bases. Upgrading spacy-semicrf may mend this.",
            stacklevel=2,
        )
        return

    @functools.wraps(link)
    def link_and_tell(nlp: Language) -> None:
        link(nlp)
        for _, component in nlp.components:
            if isinstance(component, Guest):
                component.enter(nlp)

    Language._link_components = link_and_tell  # type: ignore[method-assign, assignment]
