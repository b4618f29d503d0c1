"""Where in a file the records are: at the top, or inside wrappers at any depth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from .. import names, tools
from ..objects import Objects, content_at, entries_at, last_key, read_entries, sentences_of
from ..offsets import may_count_otherwise
from ..paths import Node, join, keys_of, select, step
from ..records import IN_MEMORY, Entry, Kind, Source, excerpt, share
from ..schema import Place, Schema, Spans, Tool
from ..strings import is_sentence
from ..tags import is_tag
from . import proofs
from .annotations import Evidence, Proposal, proposals
from .fields import MAX_KEYS, by_key, fields_of, is_asked, is_collection, rank_texts, sample_of
from .tags import is_outside, names_tokens

_MAX_LEVELS = 8
# So few values may be wrappers, such as those of train, dev and test.
_MOST_WRAPPERS = 3
_RECORD_CURE = 'Write it as {"text": "...", "spans": [{"start": 0, "end": 5, "label": "..."}]}'
# Stand-ins for the names of tags that are numbers, while a proposal is tried.
_NAMES = ["O", *(f"B-{number}" for number in range(1, 1000))]


class Level(NamedTuple):
    """Values that may be the records, by their paths, and the path of their sentences' ids."""

    groups: dict[str, list[Entry]]
    sentence: str | None = None

    @property
    def entries(self) -> list[Entry]:
        """The values of all the paths."""
        return [entry for group in self.groups.values() for entry in group]


class _Candidate(NamedTuple):
    """A level with its best proposal, which may have a doubt.

    has_text: whether the proposal proved itself, or else a key says that it holds a text.
    size: the characters in its texts.
    """

    level: Level
    proposal: Proposal
    first: Entry
    has_text: bool
    size: int


def propose(data: Objects, source: Source) -> Schema:
    """Return the schema of the outermost level with the best evidence, or refuse the file."""
    found: list[_Candidate] = []
    for level in levels(data, source):
        entries = level.entries
        known = tools.adapt(source.schema.tool or get_args(Tool), entries, source)
        schema = replace(source.schema, sentence=level.sentence, tool=known)
        if known and all(entry.left_out for entry in entries) and known != ["bioc"]:
            return replace(schema, records=[path for path in level.groups if path != "."])
        if sample := sample_of(entries):
            new = _candidate(level, sample, replace(source, schema=schema))
            if any(outer.has_text and outer.size > 3 * new.size for outer in found):
                continue  # These are parts of the records, such as their spans.
            found.append(new)
            own, evidence, _, _ = new.proposal
            is_named = names.TEXT.rank(own.text) > 2 or own.tokens in names.TOKENS
            # Under a table there are only its columns.
            least = Evidence.POSSIBLE if "$rows" in "".join(level.groups) else Evidence.STATED
            are_many = evidence >= least and len(entries) > _MOST_WRAPPERS
            if are_many or (evidence >= Evidence.STATED and is_named):
                break
    if not found:
        for line, value in data.values[:1]:
            raise source.error(line, f"{excerpt(value)} is not a record. {_RECORD_CURE}.")
        return source.schema
    # Deep in a file, anything may pass for a record, so a text yields only to stated annotations.
    level, (schema, _, notes, doubt), first, _, _ = max(
        (own for i, own in enumerate(found) if not any(_wraps(own, d) for d in found[i + 1 :])),
        key=lambda own: (max(own.proposal.evidence, own.has_text), own.has_text),
    )
    schema.records = _paths_of_records(level, schema, source)
    if doubt:
        raise proofs.RefusalError(source.error(first.line, f"{doubt}."), schema, first.value)
    source.repairs += notes
    texts = (Node(e.value).get(schema.text) for e in level.entries if not e.is_exact)
    if any(rule.has_offsets for rule in schema.spans):
        schema.recount |= any(map(may_count_otherwise, map(str, texts)))
    return schema


def _wraps(outer: _Candidate, inner: _Candidate) -> bool:
    """Tell whether a few values only wrap the records: read as records, they lose much text."""
    is_as_good = inner.has_text and inner.proposal.evidence + 1 >= outer.proposal.evidence
    has_more = inner.size > (0.9 if "*" in str(outer.proposal.schema.tokens) else 1.2) * outer.size
    return len(outer.level.entries) <= _MOST_WRAPPERS and is_as_good and has_more


def _candidate(level: Level, sample: list[Entry], source: Source) -> _Candidate:
    """Take the first proposal that proves itself, or else the nearest one with its doubt."""
    schema, nodes = source.schema, [Node(entry.value) for entry in sample]
    fields = fields_of(nodes)
    texts = rank_texts(nodes, fields, schema.text_key or schema.token_column)
    named = [p for p in texts if "*" not in p and (last_key(p) in names.TEXT or names_tokens(p))]
    main = next((path for path in named if names.TEXT.rank(last_key(path)) > 3), None)
    best = None
    for proposal in proposals(sample, texts, fields, source) if texts else ():
        if not proposal.doubt and (doubt := _objection(proposal.schema, sample, main, source)):
            proposal = Proposal(proposal.schema, doubt=f"read so, {doubt}")
        if proposal.evidence or not (best or (schema.format == "table" and not proposal.doubt)):
            best = proposal
        if proposal.evidence:
            break
    keys = [path for path in fields if "*" not in path]
    doubt = f"the records have the keys {excerpt(keys)}, and no spans, tags or markup fit a text"
    doubt += "" if texts else f". {_RECORD_CURE}"
    for option in ("text_key", "entities_key", "token_column", "tag_column"):
        asked = getattr(schema, option)
        if not (best and best.evidence) and asked and not any(is_asked(p, asked) for p in keys):
            best, doubt = None, f"{option} is {asked!r}, but the keys are {excerpt(keys)}. Name one"
    if best is None:
        best = Proposal(_nearest(sample, texts, fields, source), doubt=doubt)
    size = text_size(sample, best.schema.tokens or best.schema.text)
    size = size * len(level.entries) // len(sample)
    return _Candidate(level, best, sample[0], not best.doubt or bool(named and size), size)


def _nearest(sample: list[Entry], texts: list[str], fields: list[str], source: Source) -> Schema:
    """Return what would be proposed if the user named the likeliest list, or else usual keys."""
    values = ((p, Node(e.value).get(p)) for p in fields if "*" not in p for e in sample)
    lists = [path for path, value in values if isinstance(value, list | dict)]
    path = max(lists, key=lambda path: names.ANNOTATIONS.rank(last_key(path)), default="spans")
    asked = source.trial(entities_key=path)
    for own in proposals(sample, texts, fields, asked) if texts and lists else ():
        if own.evidence:
            return replace(own.schema, entities_key=None)
    spans = [Spans(join(path, "*"), "start", "end", label="label")]
    return replace(source.schema, text=texts[0] if texts else "text", spans=spans)


def _objection(schema: Schema, sample: list[Entry], main: str | None, source: Source) -> str | None:
    """Read the sample as the schema says, and put the records to the proofs."""
    quiet = replace(source, schema=replace(schema, label_names=_NAMES), repairs=[])
    texts = (content_at(entry.value, main) for entry in sample if schema.tokens)
    main_text = "".join(content.text for content in texts if content)
    return proofs.objection(read_entries(sample, quiet), main_text, schema)


def text_size(entries: list[Entry], path: Place) -> int:
    """Return the characters in the distinct texts at a path."""
    contents = (content_at(entry.value, path) for entry in entries[:10_000])
    return sum(map(len, {content.text for content in contents if content}))


def _paths_of_records(level: Level, schema: Schema, source: Source) -> list[str]:
    """Return the level's paths that hold records, and not other things such as a list of labels."""
    if len(level.groups) == 1:
        return [path for path in level.groups if path != "."]
    fields = [*schema.tags, *("".join(keys_of(rule.path)[:1]) or "." for rule in schema.spans)]
    with_text, annotated = [], []
    for path, entries in level.groups.items():
        texts = (content_at(entry.value, schema.tokens or schema.text) for entry in entries)
        if any(own and (is_sentence(own.text) or not schema.markup) for own in texts):
            with_text.append(path)
            if any(Node(entry.value).get(own) is not None for entry in entries for own in fields):
                annotated.append(path)
    for path in with_text if annotated else ():
        if path not in annotated and isinstance(level.groups[path][0].value, dict):
            source.report(Kind.SKIPPED, None, f"those in {path!r} have no annotations")
    return annotated or with_text


def levels(data: Objects, source: Source) -> Iterator[Level]:
    """Yield each list of values that could be the records, from the outside in."""
    paths = source.schema.records or ["."]
    for _ in range(1 if source.schema.records or source.schema.format == "table" else _MAX_LEVELS):
        values = {path: [e.value for e in entries_at(data, path, source)] for path in paths}
        tables = [join(p, own) for p in paths for own in _as_table(next(iter(values[p]), None))]
        for own in (paths, tables if source.path is not IN_MEMORY else []):
            if own:
                yield _level({path: entries_at(data, path, source) for path in own})
        paths = [join(path, own) for path in paths for own in _steps(values[path])][:MAX_KEYS]
        if not paths or source.path is IN_MEMORY:
            return


def _steps(values: list[Any]) -> list[str]:
    objects = [value for value in values if isinstance(value, dict)]
    are_lists = not objects and any(isinstance(value, list) for value in values)
    if are_lists or any(is_collection(own, False) or len(own) > MAX_KEYS for own in objects[:1]):
        return ["*"]
    keys = {k: None for own in objects for k, item in own.items() if isinstance(item, list | dict)}
    return [step(key) for key in keys if key not in names.PREDICTIONS]


def _as_table(value: Any) -> list[str]:
    """Return the step to an object's records, if its keys are texts or its values are columns."""
    if isinstance(value, dict) and share(is_sentence, list(map(str, value))) > 0.5:
        return ["$pairs"]
    rows = [] if is_collection(value, False) else select(Node(value), "$rows")[:1]
    objects = (cell for row in rows for cell in row.value.values() if isinstance(cell, dict))
    holds_records = any(key in names.TEXT for own in objects for key in own)
    return ["$rows"] if rows and not holds_records else []


def _level(groups: dict[str, list[Entry]]) -> Level:
    """Return the level of these values, gathered into sentences if each is a token with its tag."""
    rows = [entry.value for entry in Level(groups).entries[:200]]
    cells = [cell for row in rows for cell in select(Node(row), "*")]
    if any(isinstance(cell.value, list | dict) for cell in cells):
        return Level(groups)
    tags = [cell.value for cell in cells if is_tag(str(cell.value))]
    words = [str(cell.value) for cell in cells if cell.key not in names.SENTENCE_ID]
    has_texts = " " in "".join(words) or any(is_sentence(str(cell.value)) for cell in cells)
    if "O" not in tags and not has_texts:
        # Another word may stand for O, if it is common and the key shows that these are tags.
        named = [str(cell.value) for cell in cells if cell.key in names.ANNOTATIONS and cell.value]
        tags = named if share(is_outside, named) >= 1 / 3 else []
    has_tags = any(map(is_outside, tags)) and 2 * len(tags) >= len(rows)
    has_words = len(cells) not in (len(tags), len(rows))
    keys = (step(key) for key, _ in by_key(list(map(Node, rows[:1]))) if key in names.SENTENCE_ID)
    sentence = next(keys, None) or ("=1" if list(groups) in (["."], ["$rows"]) else None)
    if not (has_tags and has_words and sentence):
        return Level(groups)
    return Level({path: sentences_of(own, sentence) for path, own in groups.items()}, sentence)
