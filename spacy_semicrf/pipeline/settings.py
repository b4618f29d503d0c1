"""A component's settings: attributes that are checked when set, and kept in spaCy's `cfg`."""

from collections.abc import Callable, Mapping, MutableMapping
from typing import Any, Generic, TypeVar

import numpy as np

from .defaults import JOINT_CONFIG

T = TypeVar("T")


class Setting(Generic[T]):
    """`component.threshold` and `component.cfg["threshold"]` are one and the same value."""

    def __init__(self, is_valid: Callable[[Any], bool], expected: str) -> None:
        self.is_valid, self.expected = is_valid, expected

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, component: Any, owner: type | None = None) -> T:
        return self if component is None else component.cfg[self._name]  # type: ignore[return-value]

    def __set__(self, component: Any, value: T) -> None:
        component.cfg[self._name] = value


class Settings(dict[str, Any]):
    """A component's `cfg`. Changes go to its pipelines' configs, where `spacy.load` reads them.

    is_final: whether the values come from a pipeline's config, which then overrides saved ones.
    """

    update = MutableMapping.update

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
        return _unpickled, (dict(self),), vars(self)

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Take the saved value of each setting that the user has left at its default."""
        chosen = set(self._chosen)
        self.update({name: saved[name] for name in self.keys() & saved.keys() - chosen})
        self._chosen = chosen


def _unpickled(values: dict[str, Any]) -> Settings:
    settings = Settings.__new__(Settings)
    dict.update(settings, values)
    return settings


def flag() -> Setting[bool]:
    return Setting(lambda value: isinstance(value, bool), "true or false")


def probability() -> Setting[float]:
    return Setting(lambda v: isinstance(v, int | float) and 0 <= v <= 1, "a number from 0 to 1")


def optional_group_name() -> Setting[str | None]:
    return Setting(lambda v: isinstance(v, str | None), "the name of a span group, or null")


def group_name() -> Setting[str | None]:
    return Setting(lambda v: isinstance(v, str | None) and v != "", "a name, or null for no group")


def choice(*choices: str) -> Setting[str]:
    return Setting(lambda value: value in choices, " or ".join(map(repr, choices)))
