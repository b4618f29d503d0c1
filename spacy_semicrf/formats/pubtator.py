"""PubTator: a title, an abstract, and a row for each annotation."""

import re
from collections.abc import Iterator

from .offsets import locate
from .records import Kind, Mention, Record, Source, excerpt

_TEXT = re.compile(r"([^|\s]++) ?\| ?([ta]) ?\|(.*)")
_SPAN = re.compile(r"([^\t]++)\t([0-9]{1,18})\t([0-9]{1,18})\t([^\t]*+)\t([^\t]++)")
_RELATION = re.compile(r"[^\t]++\t[^\W\d][^\t]*+\t")


def read(text: str, source: Source) -> Iterator[Record]:
    """Yield each article. Offsets count over its title, one character and its abstract."""
    source.reading = "PubTator: each article's title and abstract"
    articles: list[tuple[int, str, list[str], list[Mention], list[str | None]]] = []
    for line, content in enumerate(text.split("\n"), 1):
        if part := _TEXT.fullmatch(content):
            if not articles or part[1] != articles[-1][1] or part[2] == "t":
                articles.append((line, part[1], [], [], []))
            articles[-1][2].append(part[3])
        elif articles and (span := _SPAN.match(content)) and span[1] == articles[-1][1]:
            *_, mentions, quotes = articles[-1]
            mentions.append(Mention(int(span[2]), int(span[3]), span[5].strip(), line))
            quotes.append(span[4] or None)
        elif content.strip() and not _RELATION.match(content):
            source.report(
                Kind.BAD,
                line,
                f"{excerpt(content)} is no annotation of the article above it. Write the id, the "
                "start, the end, the words and the label, with tabs between them.",
            )
    for line, _, parts, mentions, quotes in articles:
        yield Record(line, text := " ".join(parts), locate(text, mentions, quotes, source))
