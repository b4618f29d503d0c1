"""A pipeline's results for some texts: straight from the strings if it allows, or else by Docs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from ...text.batching import batches
from ...text.mention import Mention
from ...text.records import MATCHES, SCORES, value_of
from ...text.tokenizer import FastTokenizer
from .. import pipelines

Rows = Sequence[tuple[int, int, str, str, float | None, Any]]
"""A text's mentions, each with its nearest dictionary entry where a `Mention` has that one's id."""


class Tagged(NamedTuple):
    """Lists with an item for each text. All but the first may be empty.

    mentions: by start, and then longest first.
    fields: each label's values.
    unfamiliar: to the pipeline's last semi-CRF.
    """

    mentions: list[Rows]
    docs: list[Doc]
    fields: list[dict[str, list[str]]]
    unfamiliar: list[bool]


def tag(nlp: Language, texts: list[str], *, with_docs: bool, with_fields: bool) -> Tagged:
    mentions, docs, fields, unfamiliar = tagged = Tagged([], [], [], [])
    labels = pipelines.entity_labels(nlp) if with_fields else []
    if not (recognizers := pipelines.recognizers(nlp)):
        docs += nlp.pipe(texts)
        mentions += _rows_of_docs(nlp, docs, texts)
        if with_fields:
            fields += (_fields(labels, rows, [], {}) for rows in mentions)
        return tagged

    from ...model.fields import values_by_label  # These import numba.
    from ...pipeline.strings import BATCH_CHARACTERS

    names, (name, ner) = nlp.pipe_names, recognizers.popitem()
    position = names.index(name)
    for batch in batches(texts, BATCH_CHARACTERS):
        # With other settings, its Docs hold less than the model finds.
        if names == [name] and ner.split_tokens and ner.nested_key and not with_docs:
            with_candidates = with_fields or bool(ner.extractor.features.lists.users)
            found = ner.find(batch, with_candidates)
            with_matches = found._replace(own=found.own._replace(ids=found.own.matches))
            rows: Sequence[Rows] = with_matches.mentions(batch)
        else:
            part = list(nlp.pipe(batch, disable=names[position:]))
            ner.set_annotations(part, found := ner.predict(part))
            part = list(nlp.pipe(part, disable=names[: position + 1]))
            docs += part
            rows = _rows_of_docs(nlp, part, batch)
        mentions += rows
        unfamiliar += pipelines.unfamiliar_texts(ner, found)
        if with_fields:
            pooled = values_by_label(ner.extractor, found.own, batch, ner.threshold)
            for of_text in zip(rows, found.own.mentions(batch), pooled, strict=True):
                fields.append(_fields(labels, *of_text))
    return tagged


def _rows_of_docs(nlp: Language, docs: list[Doc], texts: list[str]) -> list[Rows]:
    is_trusted = type(nlp.tokenizer) in (Tokenizer, FastTokenizer)
    groups, rows = pipelines.mention_groups(nlp), list[Rows]()
    for doc, text in zip(docs, texts, strict=True):
        if not is_trusted and doc.text.rstrip() != text.rstrip():
            raise ValueError("the tokenizer changes this text, so its offsets would be wrong")
        rows.append(
            [
                (*at, text[at.start : at.end], value_of(SCORES, span), value_of(MATCHES, span))
                for at, span in pipelines.mentions_of(doc, groups).items()
            ]
        )
    return rows


def _fields(
    labels: list[str], rows: Rows, own: Rows, pooled: dict[str, list[Mention]]
) -> dict[str, list[str]]:
    """The semi-CRF's pooled values. For a label that others have changed, all that is found.

    rows, own: the mentions of the whole pipeline, and of the semi-CRF.
    """
    fields = {label: [mention.text for mention in pooled.get(label, ())] for label in labels}
    changed = {label for *_, label in {row[:3] for row in rows} ^ {row[:3] for row in own}}
    for label in sorted(changed):
        fields[label] = list(dict.fromkeys(words for _, _, y, words, *_ in rows if y == label))
    return fields
