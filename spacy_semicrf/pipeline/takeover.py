"""Finding a joint component's bases in its pipeline, and taking them over."""

import warnings
from collections.abc import Sequence
from typing import Any

from spacy.language import Language
from spacy.pipeline import EntityRecognizer

from ..external.bases.interface import Base
from ..external.bases.semicrf import SemiCRF
from ..external.bases.single_answer import SingleAnswer
from ..external.bases.spacy_ner import SpacyNer
from .configuration import JOINT_CURE, config_error
from .hosts import name_in
from .ner import SemiCRFRecognizer


class Bases:
    """The setting `base`: components' names and registered bases."""

    def __init__(self, name: str, setting: Any) -> None:
        self._items: list[str | Base] = (
            list(setting) if isinstance(setting, list | tuple) else [setting]
        )
        if not self._items or not all(isinstance(item, str | Base) for item in self._items):
            raise ValueError(
                f"The setting 'base' of '{name}' is {setting!r}. Make it a component's name, a "
                'block such as {"@misc": "spacy_semicrf.HuggingFaceBase.v1", "name": ...}, or a '
                "list of these."
            )
        self._components: dict[int, Any] = {}
        """The components that the names last stood for, by their places among the items."""

    @property
    def are_known(self) -> bool:
        return len(self._components) == sum(isinstance(item, str) for item in self._items)

    def names_in(self, nlp: Language) -> list[str]:
        return list(self._named(nlp).values())

    def missing(self, nlp: Language) -> list[str]:
        return [base for base in self.names_in(nlp) if base not in dict(nlp.components)]

    def _named(self, nlp: Language) -> dict[int, str]:
        """The names in `nlp`, where a base may have been renamed, or sourced under a new name."""
        present, named = dict(nlp.components), {}
        for place, item in enumerate(self._items):
            if isinstance(item, str):
                known = self._components.get(place)
                named[place] = item if present.get(item) is known else name_in(nlp, known) or item
        return named

    def follow(self, nlp: Language, name: str) -> None:
        """Disable the bases that `nlp` has so far, and put their names there in its config."""
        config, present = nlp.get_pipe_config(name), dict(nlp.components)
        is_list = isinstance(config["base"], list | tuple)
        for place, base in self._named(nlp).items():
            if base in present and base != name:
                self._disable(nlp, place, base, name)
                if is_list:
                    config["base"] = [*config["base"][:place], base, *config["base"][place + 1 :]]
                elif isinstance(config["base"], str) and not config["base"].startswith("${"):
                    config["base"] = base

    def take_over(self, nlp: Language, name: str) -> None:
        """Check the bases of the component `name`, and disable them as pipes."""
        _require_no_cycle(nlp, [name], self.names_in(nlp))
        for place, base in self._named(nlp).items():
            if base not in nlp.component_names:
                able = [
                    repr(other)
                    for other in nlp.component_names
                    if other != name and "doc.ents" in nlp.get_pipe_meta(other).assigns
                ]
                cure = (
                    f"Components that could serve: {', '.join(able)}. Name one as 'base'."
                    if able
                    else "Add a trained model first, or use semicrf_ner, which needs none. If this "
                    "pipeline was saved without its base, source the base beside it and save it "
                    f"again. {JOINT_CURE}"
                )
                raise config_error(f"The base '{base}' of '{name}' is not in the pipeline. {cure}")
            self._disable(nlp, place, base, name)

    def _disable(self, nlp: Language, place: int, base: str, name: str) -> None:
        earlier, present = self._components.get(place), nlp.get_pipe(base)
        if earlier is not None and earlier is not present and not _is_same(earlier, present):
            warnings.warn(
                f"'{name}' now builds on this pipeline's '{base}', which is not the base that it "
                "had, so it may find less. Add its own base first, under another name: "
                f"nlp.add_pipe('{base}', name='own_base', source=...). Or train it again.",
                stacklevel=2,
            )
        self._items[place], self._components[place] = base, present
        if base not in nlp.disabled:
            nlp.disable_pipe(base)
            _warn_of_readers(nlp, base, name)

    def resolve(self, nlp: Language) -> list[Base]:
        present = dict(nlp.components)
        bases = {
            place: _as_base(base, present[base] if base in present else self._components[place])
            for place, base in self._named(nlp).items()
        }
        return [bases[n] if isinstance(item, str) else item for n, item in enumerate(self._items)]

    def require_labels(self, bases: list[Base], known: Sequence[Sequence[str]], name: str) -> None:
        """known: the labels that each base had when the component `name` was trained."""
        if len(bases) != len(known):
            raise ValueError(
                f"'{name}' was trained with {len(known)} bases, and now has {len(bases)}. "
                "Restore the setting 'base', or train it again."
            )
        for number, (item, base, labels) in enumerate(zip(self._items, bases, known, strict=True)):
            if changed := sorted({*base.labels} ^ {*labels}):
                called = item if isinstance(item, str) else getattr(item, "name", number + 1)
                raise ValueError(
                    f"The labels of the base {called!r} have changed since '{name}' was trained: "
                    f"{', '.join(changed)}. Restore the base, or train '{name}' again."
                )


def _is_same(one: Any, other: Any) -> bool:
    """Whether two components have the same weights, or neither has any."""
    first, second = (
        component.to_bytes(exclude=["vocab"]) if hasattr(component, "to_bytes") else None
        for component in (one, other)
    )
    return first == second


def _as_base(name: str, component: Any) -> Base:
    if isinstance(component, SemiCRFRecognizer):
        return SemiCRF(component)
    if isinstance(component, EntityRecognizer):
        return SpacyNer(name, component)
    return SingleAnswer(name, component)


def _require_no_cycle(nlp: Language, path: list[str], bases: Sequence[str]) -> None:
    for base in bases:
        if base in path:
            raise ValueError(
                f"The bases form a cycle: {' -> '.join([*path, base])}. Change the setting 'base' "
                "of one of them, so that the chain ends in a component without a base."
            )
        if base in nlp.component_names:
            _require_no_cycle(nlp, [*path, base], getattr(nlp.get_pipe(base), "base_names", ()))


def _warn_of_readers(nlp: Language, base: str, name: str) -> None:
    names = [*nlp.component_names, name]
    for other in names[names.index(base) + 1 : names.index(name)]:
        if other not in nlp.disabled and "doc.ents" in nlp.get_pipe_meta(other).requires:
            warnings.warn(
                f"'{other}' needs doc.ents, but '{name}' now runs '{base}' itself, later. Move "
                f"'{other}' after '{name}'.",
                stacklevel=2,
            )
