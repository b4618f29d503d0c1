"""The pipelines that hold a component, and three methods of `Language` that we extend for it.

They are extended when the first component is made, and not on import. They do nothing new in a
pipeline without one. `_link_components` is private, and no other file relies on a private part of
`Language`. tests/pipeline/test_hosts.py checks what this file assumes about spaCy.
"""

import functools
import warnings
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spacy.language import DisabledPipes, Language

from ..text.drafts import update_of


class Hosts:
    """The pipelines that hold one component. Sourcing it shares the same object with another.

    last: the pipeline that made it, or whose components changed last. Only that is kept alive.
    is_shared: whether there has ever been more than one.
    """

    def __init__(self, nlp: Language) -> None:
        _extend_language()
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
        _extend_language()
        vars(self).update(state, _all=weakref.WeakSet(state["_all"]))


class Guest:
    """A component that is told which pipelines hold it."""

    hosts: Hosts

    def enter(self, nlp: Language) -> None:
        """Called when the component is added to `nlp`, and whenever its components change."""
        self.hosts.add(nlp)

    def bases_in(self, nlp: Language) -> list[str]:
        """The components that it keeps disabled, as it runs them itself."""
        return []


def name_in(nlp: Language, component: Any) -> str | None:
    return next((name for name, other in nlp.components if other is component), None)


def is_being_made(nlp: Language) -> bool:
    """Whether `nlp` may be in the middle of being made from a config, as by `spacy.load`.

    Until that ends, it has the language's default config, which has no [pretraining] block.
    """
    return "pretraining" not in nlp.config


@functools.cache
def _extend_language() -> None:
    _extend("to_disk", _save_aside_first)
    _extend("select_pipes", _select_bases_too)
    if hasattr(Language, "_link_components"):
        _extend("_link_components", _tell_guests)
    else:
        warnings.warn(
            "This version of spaCy does not let spacy-semicrf see that a component is sourced or "
            "renamed. Change its settings and train it before you source it, and keep the names "
            "of bases. Upgrading spacy-semicrf may mend this.",
            stacklevel=2,
        )


def _extend(name: str, extension: Callable[..., Any]) -> None:
    """Replace a method of `Language` by a function that gets spaCy's own as its first argument."""
    original = getattr(Language, name)

    @functools.wraps(original)
    def method(*arguments: Any, **keywords: Any) -> Any:
        return extension(original, *arguments, **keywords)

    setattr(Language, name, method)


def _guests(nlp: Language) -> dict[str, Guest]:
    components: list[tuple[str, Any]] = nlp.components
    return {name: pipe for name, pipe in components if isinstance(pipe, Guest)}


def _tell_guests(link: Callable, nlp: Language) -> None:
    """spaCy does not tell a component that it is sourced or renamed. Yet ours must then save its
    settings in the new config, train on that pipeline's Docs and take over its bases there.
    Linking is the only step that spaCy takes after every change of components.
    """
    link(nlp)
    for guest in _guests(nlp).values():
        guest.enter(nlp)


def _save_aside_first(to_disk: Callable, nlp: Language, path: Any, **options: Any) -> None:
    """spaCy overwrites the config before it asks any component to save. If the disk then filled,
    the new config would not fit the old weights.
    """
    if _guests(nlp) and isinstance(path, str | Path) and Path(path, "config.cfg").exists():
        with update_of(Path(path)) as draft:
            return to_disk(nlp, draft, **options)
    return to_disk(nlp, path, **options)


def _select_bases_too(select: Callable, nlp: Language, **options: Any) -> DisabledPipes:
    """`select_pipes(enable=["ner"])` only ever disables. If "ner" is the base of a joint component,
    it is disabled already, and nothing would find entities.
    """
    disabled, enable = select(nlp, **options), options.get("enable")
    wanted = [enable] if isinstance(enable, str) else list(enable or ())
    left_out = [guest for name, guest in _guests(nlp).items() if name in disabled]
    bases = [base for guest in left_out for base in guest.bases_in(nlp) if base in wanted]
    return _Selection(nlp, list(disabled), bases) if bases else disabled


class _Selection(DisabledPipes):
    """Also enables some bases, until it is restored."""

    def __init__(self, nlp: Language, names: list[str], bases: list[str]) -> None:
        super().__init__(nlp, names)
        self.bases = bases
        for base in bases:
            nlp.enable_pipe(base)

    def restore(self) -> None:
        super().restore()
        while self.bases:
            self.nlp.disable_pipe(self.bases.pop())
