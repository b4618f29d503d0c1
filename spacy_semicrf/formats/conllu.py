"""CoNLL-U with the tags of entities among the fields of its last column, MISC."""

import re
from collections import Counter
from collections.abc import Iterator

from .records import Record, Source, excerpt
from .tags import Tagged, to_records

_COLUMNS = 10
_ROW = re.compile(r"^[0-9]++\t(?:[^\t\n]*+\t){8}([^\t\n]*+)\t*+$", re.MULTILINE)
_TAGGED_FIELD = re.compile(r"(?:^|\|)([\w:.-]++)=(?:[BIELSU][-_][^|]|O(?![^|]))")
_ENTITY_KEY = re.compile(r"(?i)ner?|name|.*entity.*")


def detect(text: str) -> bool:
    """Tell whether rows of ten columns end in a field such as NE=B-PER."""
    return _find_key(text) is not None


def _find_key(text: str) -> str | None:
    rows = _ROW.findall(text) if "=" in text else []
    keys = Counter(key for misc in rows if "=" in misc for key in _TAGGED_FIELD.findall(misc))
    return max(keys, key=lambda key: (bool(_ENTITY_KEY.fullmatch(key)), keys[key]), default=None)


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each sentence where the file marks none."""
    key = source.options.entities_key or _find_key(text)
    if key is None or f"{key}=" not in text:
        raise source.error(
            None, f"no row has a field such as {key or 'NE'}=B-PER in its last column. Add them."
        )
    source.reading = f"CoNLL-U, with the tags in the field {key} of MISC"
    spaces: list[bool] = []
    tagged = Tagged([], [], [], set(), set(), spaces)
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.rstrip().split("\t")
        if not content.strip():
            tagged.sentence_starts.add(len(spaces))
        elif re.match(r"#\s*newdoc", content):
            tagged.document_starts.add(len(spaces))
        elif content.startswith("#"):
            continue
        elif len(cells) != _COLUMNS or not cells[1]:
            raise source.error(
                line,
                f"the row {excerpt(content)} does not have the {_COLUMNS} columns of CoNLL-U. "
                "Write _ for an empty one.",
            )
        # Ids such as 1-2 and 1.1 belong to contractions and to words that are not in the text.
        elif cells[0].isdigit():
            fields = dict(field.partition("=")[::2] for field in cells[-1].split("|"))
            tagged.words.append(cells[1])
            tagged.tags.append(fields.get(str(key), "O"))
            tagged.lines.append(line)
            spaces.append(fields.get("SpaceAfter") != "No")
    return to_records(tagged, source)
