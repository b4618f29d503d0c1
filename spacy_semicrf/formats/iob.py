"""spaCy's IOB format: one sentence a line, as word|tag or word|POS|tag."""

import re
from collections.abc import Iterator

from .records import Record, Source, excerpt
from .table import sample_lines
from .tags import Tagged, document_marks, is_tag, to_records

_ITEM = re.compile(r"[^ \t]+")


def detect(text: str) -> bool:
    """Tell whether most items of the first lines end in a tag, with several to a line."""
    lines = [_ITEM.findall(line) for line in sample_lines(text)]
    tagged = [
        sum("|" in item[1:] and is_tag(item.rpartition("|")[2]) for item in items)
        for items in lines
    ]
    return sum(tagged) > sum(map(len, lines)) / 4 and any(
        sum("|" in item for item in items) > 1 for items in lines
    )


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each line where the file marks none."""
    tagged = Tagged([], [], [], set(), set())
    marks = document_marks(text)
    for line, content in enumerate(text.split("\n"), 1):
        items = _ITEM.findall(content)
        tagged.sentence_starts.add(len(tagged.words))
        if line in marks and (len(items) == 1 or "|" not in content):
            tagged.document_starts.add(len(tagged.words))
            continue
        # The fewest bars of any item are the separators: more belong to a word.
        fields = min((item.count("|") for item in items), default=0)
        for item in items:
            parts = item.rsplit("|", min(max(fields, 1), 2))
            if len(parts) < 2 or not parts[0]:
                parts = item.rsplit("|", 1)
            if len(parts) < 2 or not parts[0]:
                raise source.error(line, f"{excerpt(item)} is not word|tag. Add what is missing.")
            tagged.words.append(parts[0])
            tagged.tags.append(parts[-1])
            tagged.lines.append(line)
    return to_records(tagged, source)
