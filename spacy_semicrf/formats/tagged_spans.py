"""Spans whose labels are tags, such as (0, 3, "B-PER") and (4, 9, "I-PER"), as entities."""

from .records import Answer, Kind, Mention, Record, Source
from .tags import decode, is_tag, read_scheme


def join_tagged_spans(records: list[Record], source: Source) -> list[Record]:
    """Leave out the spans labelled O, and join the others if all of the file's labels are tags."""
    labels = {mention.label for record in records for mention in record.mentions} - {""}
    roles = {label[:2] for label in labels}
    are_tags = all(map(is_tag, labels)) and "B-" in roles and bool(roles & {"I-", "O"})
    # Among labels of one letter, such as P, I, C and O, it is a label like the others.
    if not are_tags and ("O" not in labels or all(len(label) == 1 for label in labels)):
        return records
    source.report(
        Kind.GUESSED,
        None,
        "the spans' labels were read as tags: I- continues an entity, and O marks none"
        if are_tags
        else "spans with the label O were read as no entities",
    )
    tags = sorted(labels) if are_tags else []
    scheme = read_scheme(tags, [0] * len(tags), source)
    return [record._replace(mentions=_entities(record, scheme, are_tags)) for record in records]


def _entities(record: Record, scheme: dict[str, tuple[str, str]], are_tags: bool) -> list[Mention]:
    mentions = [mention for mention in record.mentions if mention.label != "O"]
    if not are_tags:
        return mentions
    sure = sorted((m for m in mentions if m.answer is Answer.ENTITY), key=lambda m: m.start)
    breaks = {i for i in range(1, len(sure)) if not _touch(record, sure[i - 1], sure[i])}
    runs = decode([m.label for m in sure], [m.line for m in sure], breaks, scheme)
    joined = [run._replace(start=sure[run.start].start, end=sure[run.end - 1].end) for run in runs]
    doubtful = [m for m in mentions if m.answer is not Answer.ENTITY]
    return joined + [m._replace(label=m.label[2:]) for m in doubtful]


def _touch(record: Record, left: Mention, right: Mention) -> bool:
    """Tell whether one span follows another, with no word between them."""
    return left.end <= right.start and not record.text[left.end : right.start].strip()
