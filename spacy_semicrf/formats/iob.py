"""One sentence a line, as word|tag or word|POS|tag (spaCy's IOB format), or as word/tag."""

import re
from collections.abc import Iterator

from .records import Record, Source, excerpt
from .table import sample_lines
from .tags import Tagged, document_marks, is_tag, to_records

_ITEM = re.compile(r"[^ \t]+")


def detect(text: str) -> bool:
    """Tell whether most items of the first lines end in a tag, with several to a line."""
    return _find_mark(text) is not None


def _find_mark(text: str) -> str | None:
    """Return the character between the words and their tags."""
    lines = [_ITEM.findall(line) for line in sample_lines(text)]
    items = [item for line in lines for item in line]
    for mark, share in (("|", 0.25), ("/", 0.5), ("\\", 0.5), ("_", 0.5)):
        tagged = sum(mark in item[1:] and is_tag(item.rpartition(mark)[2]) for item in items)
        if tagged > share * len(items) and any(
            sum(mark in item for item in line) > 1 for line in lines
        ):
            return mark
    return None


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each line where the file marks none."""
    mark = _find_mark(text) or "|"
    source.reading = f"a sentence a line, as word{mark}tag"
    tagged = Tagged([], [], [], set(), set())
    marks = document_marks(text)
    for line, content in enumerate(text.split("\n"), 1):
        items = _ITEM.findall(content)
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
