"""Records with a tag for each token."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ..records import Kind, Mention, Record, Source, excerpt, of_words
from ..tags import OUTSIDE_WORDS, UNKNOWN_TAGS, decode, is_tag, read_scheme, standardize
from . import names
from .entries import Entry
from .fields import EACH, Path, get, is_tokens, key_of, name_of, parsed
from .rows import as_number

Splitter = Callable[[str], list[str]]

_CHUNK_TAG = re.compile("[BI]-(NP|VP|PP)")


@dataclass
class TagPlan:
    """Where the tokens and the tags are, and how a text is cut into its tokens."""

    text: Path
    tags: Path
    split: Splitter
    has_outside: bool

    @property
    def is_named(self) -> bool:
        """Whether the keys themselves say that they hold tokens and their tags."""
        return _names_tokens(self.text) and key_of(self.tags) in names.ANNOTATIONS

    def __str__(self) -> str:
        return f"the tokens in {name_of(self.text)!r} and a tag for each in {name_of(self.tags)!r}"

    def read(self, entries: Sequence[Entry], source: Source) -> Iterator[Record]:
        """Yield the records. The tags' scheme is that of the whole file."""
        kept: list[tuple[Entry, list[str]]] = []
        tags: list[str] = []
        lines: list[int] = []
        for entry in entries:
            words = _tokens(get(entry.value, self.text), self.split)
            own = _tags(get(entry.value, self.tags))
            if own is None or len(own) != len(words):
                source.report(
                    Kind.BAD,
                    entry.line,
                    f"{excerpt(' '.join(words))} has {len(words)} tokens and {len(own or ())} "
                    "tags. Give each token one tag.",
                )
                own = ["-"] * len(words)
            if words:
                kept.append((entry, words))
                tags += own
                lines += [entry.line] * len(own)
        tags = standardize(tags, source, key_of(self.tags))
        scheme = read_scheme(tags, lines, source)
        first = 0
        for entry, words in kept:
            own_slice = slice(first, first + len(words))
            first += len(words)
            mentions = decode(tags[own_slice], lines[own_slice], {0}, scheme)
            yield self._record(entry, words, mentions)

    def _record(self, entry: Entry, words: list[str], mentions: list[Mention]) -> Record:
        """Take the spaces between the tokens from the text, if the record has it."""
        value, text = entry.value, get(entry.value, self.text)
        is_text = isinstance(parsed(text), str)
        if not is_text and isinstance(value, dict):
            texts = (value[key] for key in value if names.TEXT.rank(key) > 2)
            text = next((own for own in texts if isinstance(parsed(own), str)), None)
        starts = _starts(words, text) if isinstance(text, str) else None
        if starts is None:
            return of_words(entry.line, words, mentions)
        ends = [start + len(word) for start, word in zip(starts, words, strict=True)]
        if is_text and self.split is not _split_at_spaces:
            mentions = [m._replace(start=starts[m.start], end=ends[m.end - 1]) for m in mentions]
            return Record(entry.line, text, mentions)
        spaces = [a < b for a, b in zip(ends, [*starts[1:], ends[-1]], strict=True)]
        return of_words(entry.line, words, mentions, spaces=spaces)


def find_tags(
    sample: list[Any], texts: list[Path], fields: list[Path], source: Source
) -> TagPlan | None:
    """Return the best field whose values are tags, with the field that has a token for each."""
    plans = []
    for path in fields:
        is_layer = key_of(path) in names.OTHER_LAYERS and not isinstance(path[-1], int)
        if is_layer and source.options.entities_key is None:
            continue
        pairs = [(record, tags) for record in sample if (tags := _tags(get(record, path)))]
        counts = Counter(tag for _, tags in pairs for tag in tags)
        share = _share_of_tags(counts, path, source.options.entities_key is not None)
        others = [text for text in texts if text != path]
        if share == 0 and key_of(path) in names.ANNOTATIONS and EACH not in path:
            # In addresses every token has a label, and only the keys show that these are tags.
            share, others = 0.01, list(filter(_names_tokens, others))
        if share == 0 or all(len(tags) == 1 for _, tags in pairs):
            continue
        if (found := _find_tokens(pairs[:30], others, source)) is not None:
            has_outside = any(_is_outside(tag) for tag in counts)
            is_chunks = any(_CHUNK_TAG.fullmatch(tag) for tag in counts)
            is_named = names.ANNOTATIONS.rank(key_of(path))
            has_entities = not all(map(_is_outside, counts))
            rank = (not is_chunks, has_entities, share > 0.1, is_named, share)
            plans.append((rank, TagPlan(found[0], path, found[1], has_outside)))
    return max(plans, key=lambda plan: plan[0])[1] if plans else None


def _names_tokens(path: Path) -> bool:
    return EACH not in path and key_of(path).lower() in ("tokens", "words")


def _is_outside(tag: str) -> bool:
    return tag in ("O", "o", "0", "") or OUTSIDE_WORDS.fullmatch(tag) is not None


def _share_of_tags(counts: Counter[str], path: Path, is_asked: bool) -> float:
    """Return 0 for values that are no tags, and little for numbers, which only a name betrays."""
    if not counts:
        return 0
    is_named = is_asked or key_of(path) in names.ANNOTATIONS
    if all(as_number(tag) is not None or tag in UNKNOWN_TAGS for tag in counts):
        is_named = is_named and (is_asked or not isinstance(path[-1], int))
        is_tuple_item = not key_of(path) and EACH not in path and counts["0"] > counts.total() / 3
        return 0.1 if is_named or is_tuple_item else 0
    tags = sum(n for tag, n in counts.items() if is_tag(tag) or _is_outside(tag))
    has_text = any(tag not in ("", *UNKNOWN_TAGS) for tag in counts)
    share = tags / max(counts.total() - sum(counts[tag] for tag in UNKNOWN_TAGS), 1)
    if is_asked:
        return max(share, 0.05)
    return share if has_text and share >= (0.2 if is_named else 0.4) else 0


def _find_tokens(
    pairs: list[tuple[Any, list[str]]], texts: list[Path], source: Source
) -> tuple[Path, Splitter] | None:
    found: list[tuple[tuple[float, ...], tuple[Path, Splitter]]] = []
    splitters: list[Splitter] = [_split_at_spaces, list, _split_at_punctuation, _characters]
    splitters.append(source.tokenize)
    for path in texts:
        values = [(get(record, path), tags) for record, tags in pairs]
        is_list = any(isinstance(parsed(value), list) for value, _ in values)
        for split in splitters[:1] if is_list else splitters:
            cut = [(_tokens(value, split), tags) for value, tags in values]
            share = sum(len(words) == len(tags) for words, tags in cut) / len(cut)
            words = [word for own, _ in cut for word in own]
            if share >= 0.5 and 2 * sum(map(is_tag, words)) <= len(words):
                key = key_of(path)
                is_layer = key in names.OTHER_LAYERS and key not in names.TOKENS
                name = names.TOKENS.rank(key) or names.TEXT.rank(key) / 10
                variety = len({word for word in words if not word.isdigit()})
                rank = (round(share, 1), not is_layer, is_list, name, variety, -len(found))
                found.append((rank, (path, split)))
            if share > 0.95:
                break
    return max(found, key=lambda pair: pair[0])[1] if found else None


def _split_at_spaces(text: str) -> list[str]:
    """PaddleNLP's data has the control character 2 in the place of spaces."""
    return text.split("\x02") if "\x02" in text else re.findall(r"[^ \t\r\n]+", text)


def _split_at_punctuation(text: str) -> list[str]:
    return re.findall(r"\w+|\S", text)


def _characters(text: str) -> list[str]:
    return re.findall(r"\S", text)


def words_of(items: list[Any]) -> list[str]:
    """Return a list as tokens. spaCy has no empty token, so a space stands for one."""
    return [" " if item is None or item == "" else str(item) for item in items]


def _tokens(value: Any, split: Splitter) -> list[str]:
    items = parsed(value)
    if isinstance(items, list) and is_tokens(items):
        return words_of(items)
    return words_of(split(value)) if isinstance(value, str) else []


def _tags(value: Any) -> list[str] | None:
    value = parsed(value)
    if isinstance(value, str):
        return re.findall(r"[^\s,;\x02]+", value)
    if not isinstance(value, list) or any(isinstance(tag, list | dict) for tag in value):
        return None
    # spaCy writes None for an unknown tag, and a data frame writes 3 as 3.0.
    return [
        "-" if tag is None else tag.strip() if isinstance(tag, str) else str(as_number(tag))
        for tag in value
    ]


def _starts(words: list[str], text: str) -> list[int] | None:
    """Return where each word starts, if the text is these words and whitespace."""
    starts, position = [], 0
    for word in words:
        while not text.startswith(word, position):
            if not text[position : position + 1].isspace():
                return None
            position += 1
        starts.append(position)
        position += len(word)
    return None if text[position:].strip() else starts
