"""A sentence a line with its tags apart: on the next line, after a tab, or in a second file."""

from collections.abc import Iterable, Iterator

from .records import Kind, Record, Source, excerpt
from .table import sample_lines
from .tags import Tagged, is_tag, to_records

# The line of a sentence, the sentence, and its tags.
Pair = tuple[int, str, str]


def are_tags(line: str) -> bool:
    """Tell whether a line holds nothing but tags."""
    return bool(line.strip()) and all(map(is_tag, line.split()))


def is_file_of_tags(text: str) -> bool:
    """Tell whether the first lines hold nothing but tags, and some of them several."""
    lines = [line.rpartition(" ")[0] if len(line) >= 1000 else line for line in sample_lines(text)]
    return 10 * sum(map(are_tags, lines)) > 9 * len(lines) and any(
        " " in line.strip() for line in lines
    )


def fit(sentences: str, tags: str) -> bool:
    """Tell whether one text has the sentences of the other's tags, line by line."""
    first, second = sentences.rstrip().split("\n"), tags.rstrip().split("\n")
    if len(first) != len(second) or is_file_of_tags(sentences):
        return False
    pairs = list(zip(first[:300], second, strict=False))
    return 2 * sum(len(a.split()) == len(b.split()) for a, b in pairs) > len(pairs)


def read_files(sentences: str, tags: str, source: Source) -> Iterator[Record]:
    """Yield the records of two texts that fit."""
    pairs = zip(sentences.rstrip().split("\n"), tags.rstrip().split("\n"), strict=True)
    return _read(((line, *pair) for line, pair in enumerate(pairs, 1)), source)


def detect(text: str) -> bool:
    """Tell whether every second line is one of tags, or the lines are written as in ATIS."""
    lines = sample_lines(text)
    if lines and all(map(_is_atis, lines[:10])):
        return True
    pairs = list(zip(lines[::2], lines[1::2], strict=False))
    fitting = sum(are_tags(b) and not are_tags(a) and " " in b.strip() for a, b in pairs)
    return 2 * fitting > len(pairs)


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield a record for each sentence."""
    lines = [(line, content) for line, content in enumerate(text.split("\n"), 1) if content.strip()]
    if lines and _is_atis(lines[0][1]):
        source.reading = "a sentence a line between BOS and EOS, with its tags after a tab"
        return _read((_atis_pair(*line) for line in lines), source)
    source.reading = "a sentence a line, with its tags on the next line"
    if len(lines) % 2:
        raise source.error(lines[-1][0], "the last sentence has no line of tags. Add one.")
    pairs = zip(lines[::2], lines[1::2], strict=True)
    return _read(((line, words, tags) for (line, words), (_, tags) in pairs), source)


def _is_atis(line: str) -> bool:
    return line.startswith("BOS ") and " EOS\t" in line


def _atis_pair(line: int, content: str) -> Pair:
    """BOS has the tag O, and EOS has the sentence's intent in the place of a tag."""
    words, _, tags = content.partition("\t")
    return line, " ".join(words.split()[1:-1]), " ".join(tags.split()[1:-1])


def _read(pairs: Iterable[Pair], source: Source) -> Iterator[Record]:
    tagged = Tagged([], [], [], set(), set())
    for line, sentence, row in pairs:
        words, tags = sentence.split(), row.split()
        if len(words) != len(tags):
            problem = f"{excerpt(sentence)} has {len(words)} tokens and {len(tags)} tags"
            source.report(Kind.BAD, line, f"{problem}. Give each token one tag.")
            tags = ["-"] * len(words)
        tagged.sentence_starts.add(len(tagged.words))
        tagged.words.extend(words)
        tagged.tags.extend(tags)
        tagged.lines.extend([line] * len(words))
    return to_records(tagged, source)
