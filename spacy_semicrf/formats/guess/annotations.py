"""The ways to read a list of records, in a stated order: offsets, tags, words, markup, nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import combinations
from typing import Any, NamedTuple

from .. import names
from ..markup import TAGS
from ..objects import content_at, last_key
from ..paths import Node, is_empty, keys_of, parsed, select, step
from ..records import Entry, Kind, Repair, Source, describe, share
from ..schema import Schema
from ..tags import is_tag
from . import syntax
from .counting import Field
from .fields import by_key, is_asked
from .places import is_category, places_in
from .spans import Contents, fit
from .tags import find_tags, is_outside, names_tokens, outside_tag

_MAX_TEXTS = 6


class Evidence(IntEnum):
    """How plainly the records have the annotations that a proposal takes."""

    NONE = 0
    POSSIBLE = 1  # Values that merely could be annotations.
    STATED = 2  # Annotations that say what they are.
    SURE = 3  # The same, and they fit their text.


class Proposal(NamedTuple):
    """A schema, and what to tell the user if it is followed.

    doubt: why the file is to be refused all the same, if this is the best proposal.
    """

    schema: Schema
    evidence: Evidence = Evidence.NONE
    notes: Sequence[Repair] = ()
    doubt: str = ""


def proposals(
    entries: list[Entry], texts: list[str], fields: list[str], source: Source
) -> Iterator[Proposal]:
    """Yield the readings of a sample of records, the best first."""
    schema, asked, sample = source.schema, source.schema.asked, [Node(e.value) for e in entries]
    fields = [path for path in fields if is_asked(path, asked)]
    if asked is None:
        fields = [path for path in fields if not any(k in names.PREDICTIONS for k in keys_of(path))]
    tried = _find_spans(sample, texts, any(entry.is_exact for entry in entries), schema)
    spans = [own for own in tried if _fits(own, texts, asked is not None)]
    offsets = [own for own in spans if own.rule.has_offsets and own.has_labels]
    is_plain = any((f.share >= 0.5 or f.is_usual) and not _may_be_tags(f) for f in offsets)
    if tagged := None if is_plain else find_tags(sample, texts, fields, source):
        own, counts = tagged
        is_named = names_tokens(str(own.tokens)) and last_key(own.tags[0]) in names.ANNOTATIONS
        # Any column may have empty cells, so those show tags only beside others.
        is_sure = any(is_outside(tag) for tag in counts if tag or any(map(is_tag, counts)))
        if is_sure or not spans:
            trial = source.trial()
            own.outside = own.outside or outside_tag(counts, trial)
            evidence = Evidence.SURE if is_sure or is_named else Evidence.POSSIBLE
            yield Proposal(own, evidence, trial.repairs)
    stated = offsets or [own for own in spans if own.has_labels]
    named = [path for path in fields if last_key(path) in names.ANNOTATIONS]
    # Markup such as [PER : Ada] also passes for a cell with a list of entities.
    cells = [own.rule.path.partition(" ~ ")[0] for own in stated if " ~ " in own.rule.path]
    if not offsets:
        yield from _find_markup(sample, cells if stated else texts[:_MAX_TEXTS] + named, schema)
    if stated := stated or [own for own in spans if own.name_rank]:
        yield _of_spans(stated, sample, Evidence.STATED, source)
        return
    plain = Proposal(_with_text(schema, texts[0], sample))
    suspects = [key for node in sample for key in _suspects(node.value)]
    # An empty list under a usual key is believed, whatever else may stand in the text.
    is_empty_list = all(node.get("ents|entities|spans") == [] for node in sample)
    if is_empty_list and texts[0] == "text" and asked is None and not suspects:
        yield plain
    elif spans:
        yield _of_spans(spans, sample, Evidence.POSSIBLE, source)
    elif not suspects and _has_none(sample, texts[0], fields, asked is not None):
        yield plain
    elif tried := [own for own in tried if own.rule.has_offsets or own.name_rank]:
        doubt = f"the values in {tried[0].rule.path!r} do not fit the text as spans"
        yield _of_spans(tried[:1], sample, Evidence.NONE, source)._replace(doubt=doubt)


def _find_spans(
    sample: list[Node], texts: list[str], is_exact: bool, schema: Schema
) -> list[Field]:
    """Return each place as the spans of the first text that it fits, or else fits best."""
    asked, has_name = schema.asked, last_key(texts[0]) in names.TEXT
    contents: dict[str, Contents] = {
        path: {id(node): own for node in sample if (own := content_at(node.value, path))}
        for path in texts[:_MAX_TEXTS]
        if (last_key(path) in names.TOKENS if "*" in path else path != ".")
        and not (has_name and last_key(path) in names.ID)
    }
    found: list[Field] = []
    for place in places_in(sample, asked is not None):
        usual = (own for own in found if own.is_usual and own.rule.has_offsets)
        is_settled = place.path == "." and any(f.has_labels and f.share == 1 for f in usual)
        if is_settled or not is_asked(place.path, asked):
            continue
        best, keys = None, keys_of(place.path)
        for text, found_in in contents.items():
            if keys and keys_of(text)[: 1 if "*" in text else len(keys)] in (keys, keys[:1]):
                continue
            # GLiNER's, DyGIE's and Labelbox's ends are inclusive.
            inclusive = text == "tokenized_text" or bool({"dygie", "labelbox"} & {*schema.tool})
            field = fit(place, text, found_in, inclusive, is_exact)
            if field and (best is None or _merit(field) > _merit(best)):
                best = field
            if best and best.share > 0.75 and _merit(best)[1]:
                break
        found += [best] if best else []
    return found


def _merit(field: Field) -> tuple[bool, bool, bool]:
    """Rank a place's texts. A guess at tokens is weak, as almost any numbers fit some tokens."""
    is_doubtful = field.is_guess and field.rule.unit == "tokens"
    return field.share >= 0.5, not is_doubtful, field.share > 0.9


def _fits(field: Field, texts: list[str], is_asked: bool) -> bool:
    """Tell whether a field holds spans. The less its name suggests that, the better it must fit."""
    is_named = is_asked or field.name_rank
    if field.rule.has_offsets and is_named:
        return True
    is_vague = not field.has_labels or "$key" in str(field.rule.label)
    if is_vague and not is_named and len(field.rule.path.split(".")) > 4:
        return False
    key = last_key(field.rule.path)
    has_name_of_text = key in names.TEXT or key in names.TOKENS
    is_text = has_name_of_text and field.rule.path.removesuffix(".*") in texts
    return field.share >= (0.5 if is_named or field.has_labels else 0.7) and not is_text


def _may_be_tags(field: Field) -> bool:
    """Tell whether the "spans" are lists of numbers, or all the tokens, each with its tag."""
    labels = [label for span, _ in field.spans for label in span.labels]
    if not field.rule.path.endswith("*") and field.rule.path != ".":
        return str(field.rule.start).isdigit() and all(type(label) is int for label in labels)
    return 3 * labels.count("O") > len(labels) and {len(str(label)) for label in labels} != {1}


def _with_text(schema: Schema, path: str, sample: list[Node]) -> Schema:
    contents = [content_at(node.value, path) for node in sample]
    has_words = share(lambda own: own and own.words is not None, contents) > 0.5
    return replace(schema, tokens=path) if has_words else replace(schema, text=path)


def _of_spans(found: list[Field], sample: list[Node], least: Evidence, source: Source) -> Proposal:
    """Take the best field, with the others that are like it."""

    def rank(own: Field) -> tuple[Any, ...]:
        plain = own.share > 0.5, own.has_labels, own.rule.has_offsets, own.is_usual
        return *plain, own.name_rank, round(own.share * len(own.spans)), -own.rule.path.count("*")

    def kind(own: Field) -> tuple[Any, ...]:
        return own.text, own.has_labels, own.rule.path == "."

    best = max(found, key=rank)
    chosen, trial = [best], source.trial()
    for own in found:
        if own is best or any(_share_items(own, taken) for taken in chosen):
            continue
        # Label Studio names a list after each control of the project.
        is_control = {*str(own.rule.label).split("|")} <= {"labels", "taxonomy"}
        is_named = own.name_rank or not best.name_rank
        is_peer = own.is_usual or is_control if best.is_usual else is_named
        is_alike = own.rule.has_offsets == best.rule.has_offsets
        if is_alike and kind(own) == kind(best) and is_peer:
            chosen.append(own)
        elif own.has_labels and is_alike and own.rule.path != ".":
            trial.report(Kind.OTHER_KEY, None, own.rule.path)
    # A field with few spans cannot show how it counts, so it counts as the best one does.
    counting: Any = {key: getattr(best.rule, key) for key in ("unit", "first", "inclusive")}
    rules = [replace(own.rule, **counting) if len(own.spans) < 5 else own.rule for own in chosen]
    # Annotations that stand only where the spans are absent are read too, or else reported.
    rules += [replace(best.rule, path=f"{step(key)}.*") for key in _strays(sample, found, chosen)]
    schema = replace(_with_text(source.schema, best.text, sample), spans=rules)
    if best.is_guess or not (schema.entities_key or (best.has_labels and best.rule.has_offsets)):
        trial.report(Kind.GUESSED, None, f"read {describe(schema)}")
    doubt = "its offsets fit in two ways, with and without inclusive ends" if best.is_split else ""
    for first, second in combinations(chosen, 2):
        if _are_rivals(first, second):
            doubt = f"{first.rule.path!r} and {second.rule.path!r} label the same words differently"
    is_sure = least is Evidence.STATED and best.share >= 0.8
    return Proposal(schema, Evidence.SURE if is_sure else least, trial.repairs, doubt)


def _share_items(first: Field, second: Field) -> bool:
    steps = zip(*(own.rule.path.partition(" ~")[0].split(".") for own in (first, second)))  # noqa: B905
    return first.rule.path != "." and all(a == b or "*" in (a, b) for a, b in steps)


def _are_rivals(first: Field, second: Field) -> bool:
    """Tell whether two fields mostly mark the same words but differ, as two people's answers do."""
    if first.rule.path == "." or first.is_usual or not first.has_labels:
        return False
    ours, theirs = (
        {(id(text), *span.pieces, span.quote): span.labels for span, text in own.spans}
        for own in (first, second)
    )
    return ours != theirs and 2 * len(ours.keys() & theirs) > max(len(ours), len(theirs))


def _strays(sample: list[Node], found: list[Field], chosen: list[Field]) -> list[str]:
    keys = [keys_of(own.rule.path)[:1] for own in chosen]
    known = {key for own in found for key in keys_of(own.rule.path)[:1]} | {chosen[0].text}
    strays: set[str] = set()
    beside: set[str] = set()
    for record in (node.value for node in sample if isinstance(node.value, dict) and all(keys)):
        is_bare = all(is_empty(record.get(own[0])) for own in keys)
        (strays if is_bare else beside).update(_suspects(record))
    return sorted(strays - beside - known)


def _find_markup(sample: list[Node], paths: list[str], schema: Schema) -> Iterator[Proposal]:
    for path in paths:
        values = [own[:10_000] for node in sample if isinstance(own := node.get(path), str)]
        if markup := syntax.find_markup([own for own in values if parsed(own) is own]):
            evidence = Evidence.POSSIBLE if markup == TAGS else Evidence.SURE
            yield Proposal(replace(schema, text=path, markup=markup), evidence)


def _suspects(record: Any) -> Iterator[str]:
    """Yield the keys whose names promise annotations, and whose values could be some."""
    for key, value in record.items() if isinstance(record, dict) else ():
        if key not in names.ANNOTATIONS or names.is_other(key) or is_category(key, record):
            continue
        items = parsed(value)
        if isinstance(items, str) and (names.ANNOTATIONS.rank(key) > 1 or key in names.USUAL_KEYS):
            items = [items]
        items = list(items.values()) if isinstance(items, dict) else items
        if isinstance(items, list) and not all(map(is_empty, items)):
            yield key


def _has_none(sample: list[Node], text: str, fields: list[str], is_asked: bool) -> bool:
    """Tell whether these are plainly texts, with nothing that may be annotations by any name."""
    has_lists = any(last_key(path) in names.ANNOTATIONS for path in fields)
    if text not in ("text", "data") and not (has_lists and "*" not in text):
        return False
    if is_asked and not (fields and all(is_empty(n.get(p)) for n in sample for p in fields)):
        return False
    return not any(_holds_items(node.value, 0) for node in sample)


def _holds_items(value: Any, depth: int) -> bool:
    """Tell whether a list at any depth holds anything but strings."""
    if isinstance(value, list) and depth:
        return not all(isinstance(item, str) for item in value)
    for key, (node,) in by_key([Node(value)]) if depth < 12 and type(value) is not str else ():
        # Metadata is passed over, unless it is a list of things with labels.
        inner = by_key(select(node, "*")) if key in names.METADATA else ()
        has_labels = any(own in names.LABEL for own, _ in inner)
        if (has_labels or not names.is_other(key)) and _holds_items(node.value, depth + 1):
            return True
    return False
