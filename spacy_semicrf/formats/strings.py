"""Entities that are given as words alone, found in their text."""

import re
from collections import defaultdict
from functools import lru_cache

from .records import Kind, Mention, Source, excerpt

# Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words.
UNSPACED = re.compile(
    "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff]"
)
# Korean writes a particle right after a name.
_HANGUL = re.compile("[\uac00-\ud7af]")
_LIST_SEPARATORS = "|;、，,"
_NOTHING = re.compile(r"(?i)\s*(none|null|nan|n/?a|-|)\s*")


def cuts_word(text: str, offset: int) -> bool:
    """Tell whether an offset lies inside a word of a script with spaces."""
    if not 0 < offset < len(text) or not text[offset - 1 : offset + 1].isalnum():
        return False
    return not UNSPACED.search(text, offset - 1, offset + 1) and not _HANGUL.match(text, offset)


def is_nothing(value: str) -> bool:
    """Tell whether a string is blank, or what tables write for a missing value."""
    return _NOTHING.fullmatch(value) is not None


def is_sentence(text: str) -> bool:
    """Tell whether a string is too long to be a token, a label or a column's name."""
    return len(text.split(None, 3)) > 2 or (len(text) > 6 and UNSPACED.search(text) is not None)


def occurrences(text: str, words: str) -> list[tuple[int, int]]:
    """Return the places that have the words whole: as given, or else in any case and spacing."""
    words = words.strip()
    places, start = [], text.find(words) if words else -1
    while start >= 0:
        end = start + len(words)
        is_whole = not cuts_word(text, start) and not cuts_word(text, end)
        if is_whole:
            places.append((start, end))
        start = text.find(words, end if is_whole else start + 1)
    if places or not 0 < len(words) < 500 or _squeezed(words) not in _squeezed(text):
        return places
    pieces = re.findall(rf"{UNSPACED.pattern}|\w+|\S", words)
    loose = re.finditer(r"\s*+".join(map(re.escape, pieces)), text, re.IGNORECASE)
    return [m.span() for m in loose if not any(cuts_word(text, edge) for edge in m.span())]


@lru_cache(maxsize=2)  # One text is searched for all of its entities in turn.
def _squeezed(text: str) -> str:
    return "".join(text.lower().split())


def is_in(text: str, words: str) -> bool:
    """Tell whether a text has the words or, if they are a list such as "Ada, Bo", its items."""
    return any(occurrences(text, item) for item in _items(text, words))


def _items(text: str, words: str) -> list[str]:
    """Split a list, if the text lacks it as a whole and has at least half of its items."""
    mark = next((mark for mark in _LIST_SEPARATORS if mark in words), None)
    if mark is None or occurrences(text, words):
        return [words]
    items = [item.strip() for item in words.split(mark) if item.strip()]
    found = sum(bool(occurrences(text, item)) for item in items)
    # A comma also stands in addresses and dates, of which a part proves nothing.
    is_list = found == len(items) or (mark != "," and 2 * found >= len(items))
    return items if items and is_list else [words]


def find_mentions(
    text: str, entities: list[tuple[str, str]], line: int, source: Source
) -> tuple[list[Mention], bool]:
    """Return a mention for each place of each (words, label), and whether any were not found."""
    labels: dict[str, list[str]] = defaultdict(list)
    for words, label in entities:
        for item in _items(text, words):
            labels[item].append(label)
    mentions: list[Mention] = []
    missed = False
    taken = bytearray(len(text))
    for words in sorted(labels, key=len, reverse=True):
        places, listed = occurrences(text, words), labels[words]
        # "York" is not meant where it is a part of "New York", unless it stands nowhere else.
        places = [place for place in places if 0 in taken[slice(*place)]] or places[:1]
        for i, (start, end) in enumerate(places):
            own = [listed[i]] if len(listed) == len(places) else dict.fromkeys(listed)
            mentions.extend(Mention(start, end, label, line) for label in own)
            taken[start:end] = b"\1" * (end - start)
        if not places and listed[0] not in source.schema.ignore_labels:
            missed = True
            problem = f"the {listed[0]} {excerpt(words)} is not in the text {excerpt(text)}"
            source.report(Kind.BAD, line, f"{problem}. Write it as the text does.")
    return sorted(mentions, key=lambda mention: mention.start), missed
