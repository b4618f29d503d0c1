"""Records about one text as one record, so that none teaches that the others' entities are O."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from .records import Kind, Mention, Record, Source, excerpt

Placed = tuple[Record, Source]
_Spans = frozenset[tuple[int, int, str]]


def merge(records: list[Placed]) -> list[Placed]:
    """Merge the copies of a text that a tool knows by one id, and then those within a file.

    Copies that say the same are a text that occurs twice, and stay apart.
    """
    kept: list[Placed | None] = list(records)
    known = _groups(kept, by_id=True)
    # doccano writes a file for each member of a project, with all the texts in each.
    members = any(_are_rivals(records, group) and _differ(records, group) for group in known)
    for group in known:
        if members and _are_rivals(records, group):
            _choose(kept, group, records)
        elif _differ(records, group) and not any(_identity(records[i][0])[1] for i in group):
            _unite(kept, group)
    groups = [
        (group, [placed[0] for i in group if (placed := kept[i])], records[group[0]][1].path)
        for group in _groups(kept, by_id=False)
    ]
    in_passes = {path for _, copies, path in groups if _complement(copies)}
    for group, copies, path in groups:
        # In a file with a pass for each label, a copy without entities is a pass that found none.
        answers = {_spans(record) for record in copies}
        has_empty_pass = path in in_passes and len(answers) == 2 and frozenset() in answers
        if copies[0].partial or has_empty_pass or _complement(copies):
            _unite(kept, group)
    return [placed for placed in kept if placed]


def _key(record: Record) -> tuple[Hashable, Hashable]:
    text = record.text, None if record.tokens is None else record.tokens.tobytes()
    return text, record.identity


def _identity(record: Record) -> tuple[str, bool]:
    return record.identity or ("", False)


def _groups(records: list[Placed | None], by_id: bool) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i, placed in enumerate(records):
        if placed is None or placed[0].identity is None or (by_id and not placed[0].identity.id):
            continue
        record, source = placed
        text, identity = _key(record)
        groups[text, record.partial, identity if by_id else source.path].append(i)
    return [group for group in groups.values() if len(group) > 1]


def _spans(record: Record) -> _Spans:
    return frozenset(mention[:3] for mention in record.mentions)


def _differ(records: list[Placed], group: list[int]) -> bool:
    return len({_spans(records[i][0]) for i in group}) > 1


def _are_rivals(records: list[Placed], group: list[int]) -> bool:
    return _identity(records[group[0]][0])[1] and len({records[i][1].path for i in group}) > 1


def _complement(copies: Iterable[Record]) -> bool:
    """Tell whether the copies have different entities, and none is about the same words."""
    answers = {_spans(record) for record in copies} - {frozenset()}
    places = [place for spans in answers for place in {span[:2] for span in spans}]
    return len(answers) > 1 and len(set(places)) == len(places)


def _unite(kept: list[Placed | None], group: list[int]) -> None:
    copies = [placed for i in group if (placed := kept[i])]
    mentions: dict[Hashable, Mention] = {}
    for record, _ in copies:
        for mention in record.mentions:
            mentions.setdefault((*mention[:3], mention.answer), mention)
    first, source = copies[0]
    if not first.partial:
        source.report(Kind.MERGED, first.line, f"{excerpt(first.text)} has {len(copies)}")
    for i in group:
        kept[i] = None
    kept[group[0]] = first._replace(mentions=list(mentions.values())), source


def _choose(kept: list[Placed | None], group: list[int], records: list[Placed]) -> None:
    """Keep the member's answer with most entities. An empty one means that the member gave none."""
    if _complement(records[i][0] for i in group):
        _unite(kept, group)
        return
    record, source = max((records[i] for i in group), key=lambda placed: len(placed[0].mentions))
    source.report(Kind.RIVALS, record.line, f"{excerpt(record.text)} is in {len(group)} files")
    for i in group:
        kept[i] = None
    kept[group[0]] = record, source
