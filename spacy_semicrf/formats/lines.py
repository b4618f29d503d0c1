"""Tokens and their tags in lines: as word/tag, on a line of their own, or in CoNLL-U."""

import re
from collections import Counter
from collections.abc import Iterable

from .records import Kind, Source, excerpt, filled_lines
from .tags import Tagged, is_document_mark

_CONLLU_ROW = re.compile(r"^[0-9]++\t(?:[^\t\n]*+\t){8}([^\t\n]*+)\t*+$", re.MULTILINE)
_TAGGED_FIELD = re.compile(r"(?:^|\|)([\w:.-]++)=(?:[BIELSU][-_][^|]|O(?![^|]))")
_ENTITY_KEY = re.compile(r"(?i)ner?|name|.*entity.*")


def mark_of(markup: str | None) -> str | None:
    """Return the character between a word and its tag, if the markup is such as "word/tag"."""
    return match[1] if (match := re.fullmatch("word(.)tag", markup or "")) else None


def items_of(line: str) -> list[str]:
    """Return a line's tagged words. Data for slot filling names an intent after an arrow."""
    return re.findall(r"[^ \t]+", line.partition(" <=> ")[0])


def read_iob(text: str, source: Source) -> Tagged:
    """Read a sentence a line, as word|tag or word|POS|tag (spaCy's IOB format), or as word/tag."""
    source.reading = f"a sentence a line, as {source.schema.markup}"
    return read_marked(enumerate(text.split("\n"), 1), source)


def read_marked(lines: Iterable[tuple[int, str]], source: Source) -> Tagged:
    """Read numbered lines of tagged words."""
    tagged, mark = Tagged(), mark_of(source.schema.markup) or "|"
    for line, content in lines:
        items = items_of(content)
        if (len(items) == 1 or mark not in content) and is_document_mark(content):
            tagged.document_starts.add(len(tagged.words))
            continue
        # The fewest marks of any item are the separators: more belong to a word.
        fields = 2 if all(item.count(mark) > 1 for item in items) else 1
        words = [i.rsplit(mark, fields)[0] or i.rpartition(mark)[0] for i in items]
        for item, word in zip(items, words, strict=True):
            if mark not in item or not word:
                raise source.error(line, f"{excerpt(item)} is not word{mark}tag. Complete it.")
        tagged.add(words, [item.rpartition(mark)[2] for item in items], line)
    return tagged


def is_atis(line: str) -> bool:
    """Tell whether a line is written as in the ATIS corpus."""
    return line.startswith("BOS ") and " EOS\t" in line


def read_parallel(text: str, source: Source) -> Tagged:
    """Read a sentence a line, with its tags on the next line or after a tab."""
    lines = list(filled_lines(text))
    if lines and is_atis(lines[0][1]):
        source.reading = "a sentence a line between BOS and EOS, with its tags after a tab"
        # BOS has the tag O, and EOS has the sentence's intent in the place of a tag.
        halves = ((line, *content.partition("\t")[::2]) for line, content in lines)
        return read_pairs(((n, a.split()[1:-1], b.split()[1:-1]) for n, a, b in halves), source)
    source.reading = "a sentence a line, with its tags on the next line"
    if len(lines) % 2:
        raise source.error(lines[-1][0], "the last sentence has no line of tags. Add one.")
    pairs = zip(lines[::2], lines[1::2], strict=True)
    return read_pairs(((line, a.split(), b.split()) for (line, a), (_, b) in pairs), source)


def paired(sentences: str, tags: str) -> list[tuple[int, list[str], list[str]]]:
    """Return each line's words and tags, or nothing if the two texts do not go together."""
    first, second = sentences.rstrip().split("\n"), tags.rstrip().split("\n")
    lines = zip(first, second, strict=True) if len(first) == len(second) else ()
    pairs = [(line, a.split(), b.split()) for line, (a, b) in enumerate(lines, 1)]
    return pairs if 2 * sum(len(a) == len(b) for _, a, b in pairs) > len(pairs) else []


def read_pairs(pairs: Iterable[tuple[int, list[str], list[str]]], source: Source) -> Tagged:
    """Read sentences that are each given as a line's number, its words and its tags."""
    tagged = Tagged()
    for line, words, tags in pairs:
        if len(words) != len(tags):
            problem = f"{excerpt(' '.join(words))} has {len(words)} tokens and {len(tags)} tags"
            source.report(Kind.BAD, line, f"{problem}. Give each token one tag.")
            tags = ["-"] * len(words)
        tagged.add(words, tags, line)
    return tagged


def conllu_key(text: str) -> str | None:
    """Return the field, such as NE in NE=B-PER, in which rows of ten columns have their tags."""
    rows = _CONLLU_ROW.findall(text) if "=" in text else []
    keys = Counter(key for misc in rows if "=" in misc for key in _TAGGED_FIELD.findall(misc))
    return max(keys, key=lambda key: (bool(_ENTITY_KEY.fullmatch(key)), keys[key]), default=None)


def read_conllu(text: str, source: Source) -> Tagged:
    """Read CoNLL-U, with the tags in the schema's field of MISC or else in the likeliest."""
    key = next(iter(source.schema.tags), None) or source.schema.entities_key or conllu_key(text)
    if key is None or f"{key}=" not in text:
        problem = f"no row has a field such as {key or 'NE'}=B-PER in its last column"
        raise source.error(None, f"{problem}. Add them.")
    source.schema.tags, source.reading = [key], f"CoNLL-U, with the tags in the field {key} of MISC"
    tagged = Tagged()
    for line, content in enumerate(text.split("\n"), 1):
        cells = content.rstrip().split("\t")
        if not content.strip():
            tagged.sentence_starts.add(len(tagged.words))
        elif re.match(r"#\s*newdoc", content):
            tagged.document_starts.add(len(tagged.words))
        elif not content.startswith("#") and (len(cells) != 10 or not cells[1]):
            problem = f"the row {excerpt(content)} does not have the 10 columns of CoNLL-U"
            raise source.error(line, f"{problem}. Write _ for an empty one.")
        # Ids such as 1-2 and 1.1 belong to contractions and to words that are not in the text.
        elif cells[0].isdigit():
            fields = dict(field.partition("=")[::2] for field in cells[-1].split("|"))
            tagged.words.append(cells[1])
            tagged.tags.append(fields.get(str(key), "O"))
            tagged.lines.append(line)
            tagged.spaces.append(fields.get("SpaceAfter") != "No")
    return tagged
