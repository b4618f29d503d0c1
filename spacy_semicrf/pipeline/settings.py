"""A component's settings: their defaults, their checks, and how a change gets saved.

Every `Language()` imports this module, so it imports nothing else of ours.
"""

from collections.abc import Callable, Mapping, MutableMapping
from typing import Any, Generic, TypeVar

import numpy as np

T = TypeVar("T")

DEFAULT_CONFIG: dict[str, object] = {
    "overwrite": False,
    "threshold": 0.0,
    "spans_key": "semicrf",
    "incorrect_spans_key": None,
    "nested_key": "sc",
    "split_tokens": True,
    "skip_chain": False,
    "static_vectors": False,
    "augment": True,
    "learner": {"@misc": "spacy_semicrf.AdaGrad.v1"},
    "model": {"@architectures": "spacy_semicrf.Linear.v2"},
    "scorer": {"@scorers": "spacy.ner_scorer.v1"},
}
JOINT_CONFIG = {**DEFAULT_CONFIG, "base": "ner", "decoding": "joint"}

# The kinds of setting: a test of a value, and the words for what passes it.
FLAG = (lambda v: isinstance(v, bool), "true or false")
PROBABILITY = (lambda v: isinstance(v, int | float) and 0 <= v <= 1, "a number from 0 to 1")
GROUP_TO_READ = (lambda v: isinstance(v, str | None), "the name of a span group, or null")
GROUP_TO_WRITE = (lambda v: isinstance(v, str | None) and v != "", "a name, or null for no group")
DECODING = (lambda v: v in ("joint", "cascade"), "'joint' or 'cascade'")


class Setting(Generic[T]):
    """An attribute that is kept in `cfg`: `ner.threshold` is `ner.cfg["threshold"]`."""

    def __init__(self, kind: tuple[Callable[[Any], bool], str]) -> None:
        self.is_valid, self.expected = kind

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, component: Any, owner: type | None = None) -> T:
        return self if component is None else component.cfg[self._name]  # type: ignore[return-value]

    def __set__(self, component: Any, value: T) -> None:
        component.cfg[self._name] = value


class Settings(dict[str, Any]):
    """A component's `cfg`. It checks each change, and copies it to the config of every pipeline
    that holds the component, as that is what `spacy.load` reads.

    is_final: whether the values come from a saved config. If not, those that equal their default
        count as not chosen, and loaded weights may bring others.
    """

    update = MutableMapping.update  # A dict's own would not call __setitem__.

    def __init__(self, component: Any, values: Mapping[str, Any], is_final: bool) -> None:
        self._component = component
        self._chosen: set[str] = set()
        self.update(values)
        self._chosen = {k for k, v in self.items() if is_final or v != JOINT_CONFIG.get(k)}

    def __setitem__(self, name: str, value: Any) -> None:
        setting = getattr(type(self._component), name, None)
        if isinstance(setting, Setting):
            value = value.item() if isinstance(value, np.generic) else value
            if not setting.is_valid(value):
                raise ValueError(
                    f"The setting '{name}' of '{self._component.name}' is {value!r}. "
                    f"Make it {setting.expected}."
                )
            for config in self._component.hosts.configs(self._component):
                config[name] = value
        self._chosen.add(name)
        super().__setitem__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        """By default, pickle would call __setitem__ before the component is there."""
        return _unpickled, (dict(self),), vars(self)

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take the saved value of each setting that the user has not chosen."""
        chosen = set(self._chosen)
        self.update({name: saved[name] for name in self.keys() & saved.keys() - chosen})
        self._chosen = chosen


def _unpickled(values: dict[str, Any]) -> Settings:
    settings = Settings.__new__(Settings)
    dict.update(settings, values)
    return settings
