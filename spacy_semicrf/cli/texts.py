"""Unlabelled text for `train` and `suggest`: whatever `annotate` reads, as a stream."""

from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..tools.jobs.sources import Source
from .terminal import say


class Texts:
    """The texts of a source, read afresh at each pass. Bad records are named once and left out.

    count: how many texts the latest pass has given.
    """

    def __init__(self, source: Source, max_length: int) -> None:
        self.source, self._max_length = source, max_length
        self.count = self._passes = 0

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
                        fields = item.parse(self._max_length)
                    except ValueError as error:
                        if self._passes == 1:
                            where = self.source.place(item.file, item.line)
                            say(f"Left out {where}: {error}", err=True)
                        continue
                    if (text := fields.pop("text")).strip():
                        self.count += 1
                        yield text, fields
                bar.update(chunk.size)
        if not self.count:
            raise ValueError(f"{self.source} holds no text that can be read. Check the input.")
