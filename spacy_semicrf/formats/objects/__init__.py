"""Records of any shape, whichever syntax held them: JSON, Python, YAML, a table or XML.

`levels` offers the lists of values that could be the records, and `tools` applies what a tool
means by its own fields. `plans` then tells from a sample where the text and the annotations are,
and of which kind they are: offsets or words (`spanned`), tags (`tagged`), or markup.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from ..label_names import take_names
from ..records import Kind, Record, Source, excerpt
from . import names
from .entries import Entry
from .fields import EACH, Path, get, is_empty, name_of, paths
from .levels import levels
from .plans import SURE, Choice, asked_paths, choose, known_paths, rank_texts, sample_of
from .spanned import SpanPlan, content_of, looks_like_annotations
from .tools import apply_tools

RECORD_CURE = 'Write it as {"text": "...", "spans": [{"start": 0, "end": 5, "label": "..."}]}.'


def read(
    values: Iterable[tuple[int, Any]],
    source: Source,
    *,
    are_records: bool = False,
    is_table: bool = False,
) -> Iterator[Record]:
    """Yield the records in a file's outermost values, each of which is given with its line.

    are_records: whether the values are the records themselves, and wrap none.
    is_table: whether they are a table's rows, which must have a column of annotations.
    """
    best: tuple[Choice, list[Entry], int] | None = None
    tried: list[list[Entry]] = []
    top = [Entry(line, value) for line, value in values]
    if len(top) == 1 and not are_records and isinstance(top[0].value, dict):
        source.listed_names = take_names(top[0].value)
    for level in [top] if are_records else levels(top, source):
        entries = apply_tools(_with_texts(level) if tried else _strings_as_texts(level), source)
        if not tried and not any(entry.left_out is None for entry in entries):
            for entry in entries:
                _is_left_out(entry, source)
            return iter(())
        choice = choose(entries, source)
        if choice and (best is None or choice.score > _to_beat(best[0])):
            best = choice, entries, len(tried)
        if best and best[0].score >= SURE:
            break
        tried.append(entries)
    # Deep in a file, any object with a "text" would do as a record without entities.
    if best is None or (best[0].score == 0 and (is_table or (best[2] and _hides(tried)))):
        raise _refusal(tried, source)
    choice, entries, depth = best
    source.reading += f", with {choice.plan}"
    for kind, detail in choice.notes:
        source.report(kind, None, detail)
    if depth:
        entries = _in_groups_of_records(entries, choice, source)
    kept = [entry for entry in entries if _is_record(entry, choice.plan.text, source)]
    records = choice.plan.read(kept, source)
    return _with_words(records, source) if is_table else records


def _to_beat(choice: Choice) -> float:
    """Records that plainly have no entities yield only to annotations that say what they are."""
    return choice.score + 0.2 if choice.score else 1.0


def _with_words(records: Iterable[Record], source: Source) -> Iterator[Record]:
    """A row with no text is one of totals or units."""
    for record in records:
        if record.text.strip():
            yield record
        else:
            source.report(Kind.SKIPPED, record.line, "the row has no text")


def find_text(records: list[Any], source: Source) -> Path:
    """Return the path of the text in these records."""
    known = known_paths(records)
    texts = rank_texts(records, asked_paths(known, source.options.text_key))
    if not texts:
        raise _no_text(known, source)
    return texts[0]


def find_records(values: list[tuple[int, Any]], source: Source) -> tuple[list[Entry], Path]:
    """Return the records that hold most text, labelled or not, and the path of their text."""
    asked = source.options.text_key
    best: tuple[float, list[Entry], Path] | None = None
    keys: list[Path] = []
    for level in levels([Entry(line, value) for line, value in values], source):
        level = _with_texts(level)
        sample = sample_of(level)
        known = known_paths(sample)
        keys = keys or known
        for path in rank_texts(sample, asked_paths(known, asked))[:1]:
            contents = [(entry, content_of(entry.value, path)) for entry in level]
            size = sum(len(content.text) for _, content in contents if content)
            if size and (best is None or size > 1.5 * best[0]):
                groups = {entry.group for entry, content in contents if content}
                best = size, [entry for entry in level if entry.group in groups], path
        if best and len(level) > 1 and best[2][-1] in names.TEXT:
            break
    if best is None:
        raise _no_text(keys, source)
    return best[1:]


def _no_text(known: list[Path], source: Source) -> ValueError:
    keys = excerpt([name_of(path) for path in known if EACH not in path])
    if (asked := source.options.text_key) is not None:
        return source.error(None, f"no text is named {asked!r}. Name one of the keys {keys}.")
    return source.error(None, f'none of the keys {keys} holds text. Write {{"text": "..."}}.')


def _with_texts(level: list[Entry]) -> list[Entry]:
    """A string may be a text with markup."""
    return [
        Entry(entry.line, [entry.value, None], entry.group)
        if isinstance(entry.value, str)
        else entry
        for entry in level
    ]


def _strings_as_texts(level: list[Entry]) -> list[Entry]:
    return _with_texts(level) if all(isinstance(entry.value, str) for entry in level) else level


def _hides(tried: list[list[Entry]]) -> bool:
    sample = sample_of(tried[0])
    return bool(_annotation_keys(sample) or (len(sample) > 1 and _texts(sample, named=True)))


def _annotation_keys(sample: list[Any]) -> list[tuple[Any, Any]]:
    records = [record for record in sample if isinstance(record, dict)]
    return [(key, r[key]) for r in records for key in r if looks_like_annotations(key, r)]


def _in_groups_of_records(entries: list[Entry], choice: Choice, source: Source) -> list[Entry]:
    """A wrapper holds other things beside its records, such as a list of the labels."""
    plan = choice.plan
    with_text = [entry for entry in entries if content_of(entry.value, plan.text)]
    groups = {entry.group for entry in with_text}
    if isinstance(plan, SpanPlan) and plan.fields:
        fields = [field.path for field in plan.fields]
        annotated = {
            entry.group
            for entry in with_text
            if any(isinstance(get(entry.value, path), list | dict) or not path for path in fields)
        }
        unlabelled = groups - annotated if annotated else set()
        of_objects = {entry.group for entry in with_text if isinstance(entry.value, dict)}
        for group in sorted(map(str, unlabelled & of_objects)):
            source.report(Kind.SKIPPED, None, f"those in {excerpt(group)} have no annotations")
        groups -= unlabelled
    elif not isinstance(plan, SpanPlan) and hasattr(plan, "tags"):
        groups = {entry.group for entry in with_text if get(entry.value, plan.tags)}
    return [entry for entry in entries if entry.group in groups]


def _is_left_out(entry: Entry, source: Source) -> bool:
    if report := entry.left_out or entry.note:
        source.report(report[0], entry.line, report[1])
    return entry.left_out is not None


def _is_record(entry: Entry, text: Path, source: Source) -> bool:
    value = entry.value
    if _is_left_out(entry, source) or value is None or value == []:
        return False
    if content_of(value, text) is not None:
        return True
    if isinstance(value, dict):
        problem = f'the record with the keys {excerpt(list(value))} has no "{name_of(text)}"'
        source.report(Kind.BAD, entry.line, f"{problem}, as the others do. Add its text.")
    else:
        source.report(Kind.BAD, entry.line, f"{excerpt(value)} is not a record. Delete it.")
    return False


def _refusal(tried: list[list[Entry]], source: Source) -> ValueError:
    """Say what the likeliest records hold, and what they were tried as."""
    entries = max(tried, key=lambda level: bool(_texts(sample_of(level)[:20], named=True)))
    sample = sample_of(entries)
    line = next((entry.line for entry in entries if sample and entry.value is sample[0]), None)
    if not sample:
        first = entries[0]
        return source.error(first.line, f"{excerpt(first.value)} is not a record. {RECORD_CURE}")
    known = [name_of(path) for path in paths(sample[0]) if len(path) == 1]
    found = f"the records have the keys {excerpt(known)}"
    if isinstance(sample[0], list):
        found = f"the records are lists such as {excerpt(sample[0])}"
    options = source.options
    every = {n for record in sample for p in paths(record) for n in (name_of(p), p[-1])}
    for option in ("text_key", "entities_key", "token_column", "tag_column"):
        asked = getattr(options, option)
        if asked is not None and str(asked) not in every:
            return source.error(line, f"{option} is {asked!r}, but {found}. Name one of them.")
    if not _texts(sample, named=False):
        return source.error(line, f"{found}, and none holds a text or tokens. {RECORD_CURE}")
    for key, value in _annotation_keys(sample)[:1]:
        found += f", and {excerpt(key)} is {excerpt(value)}"
    return source.error(
        line,
        f"{found}. They were tried as offsets, as a tag for each token, as words to find in the "
        f"text and as markup, and nothing fits the text. {RECORD_CURE.replace(' it ', ' each ')}",
    )


def _texts(sample: list[Any], named: bool) -> list[Path]:
    texts = [path for path in rank_texts(sample, known_paths(sample)) if EACH not in path]
    texts = [path for path in texts if not all(is_empty(get(record, path)) for record in sample)]
    return [p for p in texts if not named or p[-1] in names.TEXT or p[-1] in names.TOKENS]
