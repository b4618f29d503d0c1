"""One sentence a line, as word|tag or word|POS|tag (spaCy's IOB format), or as word/tag."""

import re
from collections.abc import Iterable, Iterator, Sequence

from .records import Record, Source, excerpt
from .table import sample_lines
from .tags import Tagged, document_marks, is_tag, to_records

_ITEM = re.compile(r"[^ \t]+")


def detect(text: str) -> bool:
    """Tell whether most items of the first lines end in a tag, with several to a line."""
    return find_mark(sample_lines(text)) is not None


def find_mark(texts: Sequence[str]) -> str | None:
    """Return the character between the words and their tags."""
    lines = [_items(text) for text in texts]
    items = [item for line in lines for item in line]
    for mark, share in (("|", 0.25), ("/", 0.5), ("\\", 0.5), ("_", 0.5), (":", 0.5)):
        tags = [item.rpartition(mark)[2] for item in items if mark in item[1:]]
        # Labels may have no prefix, as in Ada/PERSON, if every word has one and some are O.
        is_bare = len(tags) == len(items) and 5 * tags.count("O") > len(tags)
        if (is_bare or sum(map(is_tag, tags)) > share * len(items)) and any(
            sum(mark in item for item in line) > 1 for line in lines
        ):
            return mark
    return None


def _items(line: str) -> list[str]:
    """Data for slot filling names the sentence's intent after an arrow."""
    return _ITEM.findall(line.partition(" <=> ")[0])


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each line where the file marks none."""
    mark = find_mark(sample_lines(text)) or "|"
    source.reading = f"a sentence a line, as word{mark}tag"
    return read_lines(enumerate(text.split("\n"), 1), mark, document_marks(text), source)


def read_lines(
    lines: Iterable[tuple[int, str]], mark: str, marks: set[int], source: Source
) -> Iterator[Record]:
    """Yield the records of numbered lines. Those in `marks` start documents."""
    tagged = Tagged([], [], [], set(), set())
    for line, content in lines:
        items = _items(content)
        tagged.sentence_starts.add(len(tagged.words))
        if line in marks and (len(items) == 1 or mark not in content):
            tagged.document_starts.add(len(tagged.words))
            continue
        # The fewest marks of any item are the separators: more belong to a word.
        fields = min((item.count(mark) for item in items), default=0)
        for item in items:
            parts = item.rsplit(mark, min(max(fields, 1), 2))
            if len(parts) < 2 or not parts[0]:
                parts = item.rsplit(mark, 1)
            if len(parts) < 2 or not parts[0]:
                raise source.error(
                    line, f"{excerpt(item)} is not word{mark}tag. Add what is missing."
                )
            tagged.words.append(parts[0])
            tagged.tags.append(parts[-1])
            tagged.lines.append(line)
    return to_records(tagged, source)
