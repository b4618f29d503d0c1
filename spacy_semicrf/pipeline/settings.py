"""A component's settings: attributes that are checked when set, and kept in spaCy's `cfg`."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Setting(Generic[T]):
    """`component.threshold` and `component.cfg["threshold"]` are one and the same value."""

    def __init__(self, is_valid: Callable[[Any], bool], expected: str) -> None:
        self._is_valid, self._expected = is_valid, expected

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, component: Any, owner: type | None = None) -> T:
        return self if component is None else component.cfg[self._name]  # type: ignore[return-value]

    def __set__(self, component: Any, value: T) -> None:
        if not self._is_valid(value):
            raise ValueError(
                f"The setting '{self._name}' of '{component.name}' is {value!r}. "
                f"Make it {self._expected}."
            )
        component.cfg[self._name] = value
        # Settings are saved in the config, where `spacy.load` can override them.
        nlp, name = component._nlp, component.name
        if name in nlp.component_names and nlp.get_pipe(name) is component:
            nlp.get_pipe_config(name)[self._name] = value


def flag() -> Setting[bool]:
    return Setting(lambda value: isinstance(value, bool), "true or false")


def probability() -> Setting[float]:
    return Setting(lambda v: isinstance(v, int | float) and 0 <= v <= 1, "a number from 0 to 1")


def group_name() -> Setting[str]:
    return Setting(lambda v: isinstance(v, str) and v != "", "the name of a span group")


def optional_group_name() -> Setting[str | None]:
    return Setting(lambda v: isinstance(v, str | None), "the name of a span group, or null")


def choice(*choices: str) -> Setting[str]:
    return Setting(lambda value: value in choices, " or ".join(map(repr, choices)))
