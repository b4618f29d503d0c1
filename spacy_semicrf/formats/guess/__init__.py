"""Guessing, which only proposes a schema. The readers know nothing of it.

`syntax` tells a file's format. For records, `records` then tries each place where they may be,
with the annotations that `spans` and `tags` offer; `columns` does the same for a token a row.
`proofs` holds the tests that every proposal must pass, whatever its format.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from ..columns import Table
from ..objects import Objects
from ..reading import Data, read
from ..records import Kind, Source
from ..schema import Schema
from ..tags import Tagged
from . import columns, records, tags
from .proofs import MAX_BAD_SHARE

_SYNTAX = ("format", "separator", "quoted", "header", "tool", "recount", "sentence", "position")


def propose(data: Data, source: Source) -> Schema:
    """Return the source's schema with what it does not say filled in, or raise a ValueError."""
    schema = source.schema
    if isinstance(data, Tagged) and source.is_guessed and schema.outside is None:
        schema.outside = tags.outside_tag(Counter(data.tags), source)
    elif isinstance(data, Objects) and not schema.says_where:
        schema = records.propose(data, source)
    elif isinstance(data, Table):
        schema = columns.propose(data, source)
    return replace(schema, token_column=None, tag_column=None, text_key=None, entities_key=None)


def reuse(schemas: Sequence[Schema], data: Data, source: Source) -> Schema | None:
    """Return the first of other files' schemas that fits this one, and misses none of its spans."""
    if not schemas or not isinstance(data, Objects | Table):
        return None
    own = None
    with suppress(ValueError):
        own = propose(data, source.trial())
    for schema in schemas:
        if isinstance(data, Table) or schema.format == "columns":
            # Columns have no names to show that they are the same ones.
            if not (own and own.tokens == schema.tokens and {*schema.tags[:1]} <= {*own.tags}):
                continue
        elif own and _places(own) > _places(schema):
            continue
        schema = replace(schema, **{key: getattr(own, key) for key in _SYNTAX if own})
        with suppress(ValueError):
            records = read(data, trial := replace(source, schema=schema, repairs=[]))
            slips = sum(repair.kind in (Kind.BAD, Kind.MOVED) for repair in trial.repairs)
            if slips < MAX_BAD_SHARE * sum(len(record.mentions) for record in records):
                return schema
    return None


def _places(schema: Schema) -> set[tuple[object, ...]]:
    return {(rule.path, rule.start, rule.label) for rule in schema.spans}
