"""Tags on tokens, in any of the usual schemes, as spans."""

import re
from bisect import bisect_left
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from .label_names import name_numbers
from .records import DEFAULT_LABEL, Answer, Kind, Mention, Record, Source, excerpt, of_words, share

# -100 is the tag of a token that a transformer's loss passes over.
UNKNOWN_TAGS = ("-", "?", "-100")
# What files without O write for a token outside the entities.
OUTSIDE_WORDS = re.compile(
    r"(?i)others?|oth|out(side)?|none|null|nan|n/?a|n|no|(no[nt]?)[-_ ]?(an[-_ ])?(entity|tag|ne)"
)

# The label of a bare I among tags that have labels.
_AS_BEFORE = "that of the token before"
_ROLES = "BIELMSU"
_PREFIXED = re.compile(f"([{_ROLES}])[-_](\\S.*)")
_LOWER_CASE = re.compile(f"[{_ROLES.lower()}][-_]\\S.*|o")
_SUFFIXED = re.compile(f"(.*\\S)[-_]([{_ROLES}])")
_TAG = re.compile(f"[Oo]|([{_ROLES}][-_]|[bi]-)\\S.*")
_SURELY_SUFFIXED = re.compile("[A-Z]{2,}[-_][BI]")
_DOTTED = re.compile(f"[{_ROLES}][.:][^\\W\\d]\\w+")
_SEVERAL_TAGS = re.compile(r"[\s,;|](O(?![^\s,;|])|[BI]-)")
_NEAR_TAG = re.compile(r"\w[-_]")
_DOCUMENT_MARK = re.compile(
    r"""(?<![^\s,;|"])
    (?: [-=<_]*DOC[-_]?START[-=>_]* | -[Dd]oc[-_]?[Ss]tart-? | \#\#\#MEDLINE\S* | \#\ ?newdoc )
    (?![^\s,;|"])""",
    re.VERBOSE,
)
_TAG_CURE = "Write the letter O, a label after B-, I-, E-, L-, M-, S- or U-, or '-' for unknown."

# The role (B, I, E, ...) and the label of each tag but O.
Scheme = dict[str, tuple[str, str]]


@dataclass
class Tagged:
    """A file's tokens, each with its tag and line, and where sentences and documents start.

    inner: entities that lie inside those of the tags, by their starts.
    """

    words: list[str] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    sentence_starts: set[int] = field(default_factory=lambda: {0})
    document_starts: set[int] = field(default_factory=set)
    spaces: list[bool] = field(default_factory=list)
    inner: Sequence[Mention] = ()

    def add(self, words: Sequence[str], tags: Sequence[str], line: int) -> None:
        """Add a sentence that stands on one line."""
        self.sentence_starts.add(len(self.words))
        self.words.extend(words)
        self.tags.extend(tags)
        self.lines.extend([line] * len(words))


def is_tag(cell: str) -> bool:
    """Tell whether a cell is O, or a label with its place in the entity."""
    if cell == "O" or _SURELY_SUFFIXED.fullmatch(cell):
        return True
    return _TAG.fullmatch(cell) is not None and not _SEVERAL_TAGS.search(cell)


def resembles_tag(cell: str) -> bool:
    """Tell whether a cell is a tag, or more likely a mistyped tag than a word."""
    return cell == "O" or _NEAR_TAG.match(cell) is not None


def is_document_mark(line: str) -> bool:
    """Tell whether a line says that a document starts."""
    return _DOCUMENT_MARK.search(line, 0, 200) is not None


def to_records(tagged: Tagged, source: Source) -> Iterator[Record]:
    """Yield each marked document, or each sentence where the file marks none."""
    size = len(tagged.words)
    sentences = sorted(({0} | tagged.sentence_starts | tagged.document_starts) - {size})
    documents = tagged.document_starts or tagged.sentence_starts
    bounds = [*(start for start in sentences if not start or start in documents), size]
    all_tags = standardize(tagged.tags, source)
    scheme = read_scheme(all_tags, tagged.lines, source)
    opened, unopened, inner = 0, [], deque(tagged.inner)
    for first, end in pairwise(bounds):
        words, tags = tagged.words[first:end], all_tags[first:end]
        starts = sentences[bisect_left(sentences, first) : bisect_left(sentences, end)]
        local = {start - first for start in starts}
        mentions = decode(tags, tagged.lines[first:end], local, scheme)
        for i, stop, label, line, *_ in mentions:
            if scheme[tags[i]][0] in "BSU":
                opened += i in local or tags[i - 1] == "O"
            elif label and label not in source.schema.ignore_labels:
                unopened.append((line, label, " ".join(words[i:stop])))
        while inner and inner[0].start < end:
            span = inner.popleft()
            mentions.append(span._replace(start=span.start - first, end=span.end - first))
        spaces = tagged.spaces[first:end] or None
        yield of_words(tagged.lines[first], words, mentions, sorted(local), spaces)
    # IOB1 and IO start entities with I. In other schemes that shows a slip, or a stray break.
    for line, label, phrase in unopened if opened >= len(unopened) else ():
        source.report(Kind.UNOPENED, line, f"{label} {excerpt(phrase)}")


def standardize(tags: list[str], source: Source, key: str = "") -> list[str]:
    """Give numbers their names, put roles in upper case, and write the outside tag as O.

    key: the name of the tags' key or column, by which a dataset's description lists their names.
    """
    counts, outside = Counter(tags), source.schema.outside
    renamed = name_numbers(counts, key, source) if outside is None else {outside: "O"}
    renamed |= respellings(counts)
    return [renamed.get(tag, tag) for tag in tags] if renamed else tags


def respellings(counts: Counter[str]) -> dict[str, str]:
    """Return the usual spelling of tags such as b-PER and B.PER, if a file writes them so."""
    lower = [tag for tag in counts if _LOWER_CASE.fullmatch(tag)]
    is_only_way = not any(map(_PREFIXED.fullmatch, counts)) and any(t[:2] == "b-" for t in lower)
    # A few such tags are slips of the finger, and say nothing sure.
    if share(_LOWER_CASE.fullmatch, counts) > 0.1 or ("O" in counts and is_only_way):
        return {tag: tag[0].upper() + tag[1:] for tag in lower}
    if all(tag == "O" or _DOTTED.fullmatch(tag) for tag in counts):
        return {tag: f"{tag[0]}-{tag[2:]}" for tag in counts if tag != "O"}
    return {}


def stands_alone(tag: str) -> bool:
    """Tell whether a tag has no role, and does not mean unknown."""
    return not (is_tag(tag) or tag in (*UNKNOWN_TAGS, "B", "I") or _SUFFIXED.fullmatch(tag))


def read_scheme(tags: Sequence[str], lines: Sequence[int], source: Source) -> Scheme:
    """Return the scheme that a file's tags follow.

    Unknown tokens have no label. That goes for those with a bad tag too, which are reported.
    """
    counts = Counter({t: n for t, n in Counter(tags).items() if t not in ("O", *UNKNOWN_TAGS)})
    prefixed = {tag: (m[1], m[2]) for tag in counts if (m := _PREFIXED.fullmatch(tag))}
    suffixed = {tag: (m[2], m[1]) for tag in counts if (m := _SUFFIXED.fullmatch(tag))}
    # One bare label, such as "side-B", may look like a tag of another scheme.
    least = (counts.total() - counts["I"] * ("B" not in counts)) / 3
    if prefixed and sum(map(counts.__getitem__, prefixed)) >= least:
        scheme = prefixed | {"I": ("I", _AS_BEFORE)}
    elif sum(map(counts.__getitem__, suffixed)) > least and any(t[-1] in "BI" for t in suffixed):
        scheme = suffixed
    elif "B" in counts or list(counts) == ["I"]:
        scheme = {role: (role, DEFAULT_LABEL) for role in _ROLES}
    else:
        bare = (t for t in counts if t[:1].isalpha() and t != "o" and not resembles_tag(t))
        scheme = {tag: ("I", tag) for tag in bare} | prefixed
    bad = counts.keys() - scheme.keys()
    has_bare_inner = "I" in counts and scheme.get("I") == ("I", _AS_BEFORE)
    for i, (tag, line) in enumerate(zip(tags, lines, strict=True) if bad or has_bare_inner else ()):
        if tag in bad or (has_bare_inner and tag == "I" and (i == 0 or tags[i - 1] == "O")):
            problem = f"{excerpt(tag)} is no known tag" if tag else "the tag is missing"
            source.report(Kind.BAD, line, f"{problem}. {_TAG_CURE}")
    return scheme | dict.fromkeys([*UNKNOWN_TAGS, *bad], ("I", ""))


def decode(tags: list[str], lines: list[int], sentences: set[int], scheme: Scheme) -> list[Mention]:
    """Join tags into mentions, by one rule for IOB1, IOB2, IO, BIOES, BILOU and BMES.

    An inner or final tag continues the entity before it if that is open, has the same label and
    is in the same sentence. Every other tag but O starts an entity.

    sentences: the tokens that start one.
    """
    spans: list[tuple[int, int, str]] = []
    open_at = -1
    for i, tag in enumerate(tags):
        if tag == "O":
            continue
        role, label = scheme[tag]
        is_open = open_at == i and i not in sentences
        if label is _AS_BEFORE:
            label = spans[-1][2] if is_open else ""
        if is_open and role in "IMEL" and spans[-1][2] == label:
            spans[-1] = (spans[-1][0], i + 1, label)
        else:
            spans.append((i, i + 1, label))
        open_at = i + 1 if role in "BIM" else -1
    return [
        Mention(start, end, label, lines[start], Answer.ENTITY if label else Answer.UNKNOWN)
        for start, end, label in spans
    ]


def join_tagged_spans(records: list[Record], source: Source) -> list[Record]:
    """Leave out the spans labelled O, and join the others if all of the file's labels are tags."""
    labels = {mention.label for record in records for mention in record.mentions} - {""}
    roles = {label[:2] for label in labels}
    are_tags = all(map(is_tag, labels)) and "B-" in roles and bool(roles & {"I-", "O"})
    # Among labels of one letter, such as P, I, C and O, it is a label like the others.
    if not are_tags and ("O" not in labels or all(len(label) == 1 for label in labels)):
        return records
    for record in records:
        record.mentions = [mention for mention in record.mentions if mention.label != "O"]
    if not are_tags:
        source.report(Kind.GUESSED, None, "spans with the label O were read as no entities")
        return records
    detail = "the spans' labels were read as tags: I- continues an entity, and O marks none"
    source.report(Kind.GUESSED, None, detail)
    scheme = read_scheme(sorted(labels), [0] * len(labels), source)
    return [replace(record, mentions=_entities(record, scheme)) for record in records]


def _entities(record: Record, scheme: Scheme) -> list[Mention]:
    sure = sorted((m for m in record.mentions if m.answer is Answer.ENTITY), key=lambda m: m.start)
    # Only a span that follows another, with no word between them, continues it.
    gaps = (a.end > b.start or record.text[a.end : b.start].strip() for a, b in pairwise(sure))
    breaks = {i for i, gap in enumerate(gaps, 1) if gap}
    runs = decode([m.label for m in sure], [m.line for m in sure], breaks, scheme)
    joined = [run._replace(start=sure[run.start].start, end=sure[run.end - 1].end) for run in runs]
    doubtful = [m for m in record.mentions if m.answer is not Answer.ENTITY]
    return joined + [m._replace(label=m.label[2:]) for m in doubtful]
