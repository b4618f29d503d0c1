"""Unlabelled text for `train` and `suggest`: whatever `annotate` reads, as a stream."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..formats.records import place
from ..tools.jobs.sources import Source
from ..tools.jobs.worker import _parse
from .terminal import say


class Texts:
    """The texts of a source, read afresh at each pass. Bad records are named once and left out.

    count: how many texts the latest pass has given.
    """

    def __init__(self, source: Source, max_length: int) -> None:
        self.source = source
        self.count = 0
        self._max_length = max_length
        self._passes = 0

    def __iter__(self) -> Iterator[str]:
        return (text for text, _ in self.with_fields())

    def with_fields(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """Yield each text that is not blank, with the other fields of its record."""
        self.count, self._passes = 0, self._passes + 1
        size = self.source.size or None
        with tqdm(total=size, unit="B", unit_scale=True, disable=None, leave=False) as bar:
            for chunk in self.source.chunks():
                for item in chunk.items:
                    try:
                        fields = _parse(item, self._max_length)
                    except ValueError as error:
                        if self._passes == 1:
                            where = place(Path(self.source.name_of(item.file)), item.line)
                            say(f"Left out {where}: {error}", err=True)
                        continue
                    if (text := fields.pop("text")).strip():
                        self.count += 1
                        yield text, fields
                bar.update(chunk.size)
        if not self.count:
            raise ValueError(f"{self.source} holds no text that can be read. Check the input.")


class Joined:
    """Several collections of texts as one, which can be read more than once."""

    def __init__(self, *parts: Iterable[str]) -> None:
        self._parts = parts

    def __iter__(self) -> Iterator[str]:
        return chain(*self._parts)
