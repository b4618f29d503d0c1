"""Records about one text as one record, so that none teaches that the others' entities are O."""

from collections import defaultdict
from collections.abc import Hashable

from .records import Kind, Record, Source, excerpt

Placed = tuple[Record, Source]


def merge(records: list[Placed]) -> list[Placed]:
    """Merge the copies of a text that a tool knows by one id, and then those within a file.

    Copies that say the same are a text that occurs twice, and stay apart.
    """
    kept = dict(enumerate(records))
    known = _groups(kept, by_id=True)
    has_members = any(_are_members(group) and len(_answers(group)) > 1 for group in known)
    for group in known:
        record, source = max(group.values(), key=lambda placed: len(placed[0].mentions))
        if has_members and _are_members(group) and not _complement(group):
            # The answer with most entities is kept. An empty one means that the member gave none.
            detail = f"{excerpt(record.text)} is in {len(group)} files"
            source.report(Kind.RIVALS, record.line, detail)
            _replace(kept, group, (record, source))
        elif len(_answers(group)) > 1 and (_are_members(group) or "doccano" not in str(record.id)):
            _unite(kept, group)
    groups = [(group, group[min(group)]) for group in _groups(kept, by_id=False)]
    in_passes = {source.path for group, (_, source) in groups if _complement(group)}
    for group, (record, source) in groups:
        # In a file with a pass for each label, a copy without entities is a pass that found none.
        has_empty_pass = len(answers := _answers(group)) == 2 and frozenset() in answers
        if record.partial or _complement(group) or (has_empty_pass and source.path in in_passes):
            _unite(kept, group)
    return list(kept.values())


def _groups(records: dict[int, Placed], by_id: bool) -> list[dict[int, Placed]]:
    groups: dict[Hashable, dict[int, Placed]] = defaultdict(dict)
    for i, (record, source) in records.items():
        if record.id or (record.id is not None and not by_id):
            tokens = None if record.tokens is None else record.tokens.tobytes()
            key = record.text, tokens, record.partial, record.id if by_id else source.path
            groups[key][i] = record, source
    return [group for group in groups.values() if len(group) > 1]


def _answers(group: dict[int, Placed]) -> set[frozenset[tuple[int, int, str]]]:
    return {frozenset(mention[:3] for mention in record.mentions) for record, _ in group.values()}


def _are_members(group: dict[int, Placed]) -> bool:
    """doccano writes a file for each member of a project, with all the texts in each."""
    return len({source.path for own, source in group.values() if "doccano" in str(own.id)}) > 1


def _complement(group: dict[int, Placed]) -> bool:
    """Tell whether the copies have different entities, and none is about the same words."""
    answers = _answers(group) - {frozenset()}
    places = [place for spans in answers for place in {span[:2] for span in spans}]
    return len(answers) > 1 and len(set(places)) == len(places)


def _unite(kept: dict[int, Placed], group: dict[int, Placed]) -> None:
    mentions = {(*m[:3], m.answer): m for record, _ in group.values() for m in record.mentions}
    first, source = group[min(group)]
    if not first.partial:
        source.report(Kind.MERGED, first.line, f"{excerpt(first.text)} has {len(group)}")
    _replace(kept, group, (first._replace(mentions=list(mentions.values())), source))


def _replace(kept: dict[int, Placed], group: dict[int, Placed], merged: Placed) -> None:
    first, *others = group
    kept[first] = merged
    for i in others:
        del kept[i]
