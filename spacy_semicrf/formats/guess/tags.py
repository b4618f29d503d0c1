"""The field of a record that has a tag for each token, and the tag that stands for O."""

from collections import Counter
from dataclasses import replace
from typing import get_args

from .. import names
from ..objects import content_at, last_key, tags_in, words_of
from ..paths import Node, as_number, parsed
from ..records import Kind, Source, excerpt
from ..schema import Schema, Split
from ..tags import OUTSIDE_WORDS, UNKNOWN_TAGS, is_tag, respellings, stands_alone

_CHUNK_LABELS = {"NP", "VP", "PP", "ADJP", "ADVP", "SBAR", "PRT", "NC", "VC", "PC"}


def outside_tag(counts: Counter[str], source: Source) -> str | None:
    """Return the tag that stands for O: the commonest, if its name or its share shows that."""
    if "O" in counts or len(counts) < 2 or respellings(counts) or _are_numbers(counts):
        return None
    n, tag = max(((n, tag) for tag, n in counts.items() if stands_alone(tag)), default=(0, ""))
    is_named = tag in ("", "0", "_") or OUTSIDE_WORDS.fullmatch(tag)
    # "-" is O, and not unknown, if most tokens have it and the tags are written as PER_B.
    if counts["-"] > counts.total() / 3 and any(is_tag(t) and t[-1] in "BI" for t in counts):
        tag = "-"
    elif 3 * n < counts.total() * (1 if is_named else 2) or (n < 20 and not is_named):
        return None
    shown = excerpt(tag) if tag else "an empty tag"
    source.report(Kind.GUESSED, None, f"no tag is O, so {shown} was read as no entity")
    return tag


def holds_chunks(counts: Counter[str]) -> bool:
    """Tell whether most tags mark syntactic chunks."""
    chunks = sum(n for tag, n in counts.items() if tag[2:] in _CHUNK_LABELS)
    return chunks > (counts.total() - counts["O"]) / 2


def _are_numbers(counts: Counter[str]) -> bool:
    return all(as_number(tag) is not None or tag in UNKNOWN_TAGS for tag in counts)


def is_outside(tag: str) -> bool:
    """Tell whether a tag may mean that its token is in no entity."""
    return tag in ("O", "o", "0", "") or OUTSIDE_WORDS.fullmatch(tag) is not None


def find_tags(
    sample: list[Node], texts: list[str], fields: list[str], source: Source
) -> tuple[Schema, Counter[str]] | None:
    """Return the schema of the likeliest field of tags that has its tokens, and their counts."""
    is_asked, found = source.schema.asked is not None, []
    for path in fields:
        key = last_key(path)
        if key in names.OTHER_LAYERS and not path[-1].isdigit() and not is_asked:
            continue
        pairs = [(node, tags) for node in sample if (tags := tags_in(node.get(path)))]
        counts = Counter(tag for _, tags in pairs for tag in tags)
        is_named = is_asked or key in names.ANNOTATIONS
        known = [n for tag, n in counts.items() if tag not in UNKNOWN_TAGS]
        share = sum(n for t, n in counts.items() if is_tag(t) or is_outside(t)) / (sum(known) or 1)
        others = [text for text in texts if text != path]
        if not set(counts) - {"", *UNKNOWN_TAGS} or all(len(tags) == 1 for _, tags in pairs):
            continue
        if _are_numbers(counts):
            # Only a name betrays numbers as tags, or their place beside the tokens of a pair.
            is_pair = path.isdigit() and 3 * counts["0"] > counts.total()
            if not (is_asked or is_pair or (is_named and not path[-1].isdigit())):
                continue
            share = 0
        elif share < (0.2 if is_named else 0.4) and not is_asked:
            # In addresses every token has a label, and only the keys show that these are tags.
            others = list(filter(names_tokens, others)) if is_named and "*" not in path else []
            share = 0
        if schema := _find_tokens(pairs[:30], others, source):
            are_entities = not holds_chunks(counts), not all(map(is_outside, counts))
            rank = are_entities, share > 0, names.ANNOTATIONS.rank(key), round(share, 1), len(pairs)
            found.append((rank, replace(schema, tags=[path]), counts))
    return max(found, key=lambda own: own[0])[1:] if found else None


def names_tokens(path: str) -> bool:
    """Tell whether a field's name leaves no doubt that it holds tokens."""
    return "*" not in path and last_key(path).lower() in ("tokens", "words")


def _find_tokens(
    pairs: list[tuple[Node, list[str]]], texts: list[str], source: Source
) -> Schema | None:
    found: list[tuple[tuple[float, ...], Schema]] = []
    nodes = [node for node, _ in pairs]
    strings = (p for p in texts if any(type(parsed(node.get(p))) is str for node in nodes))
    beside = next((path for path in strings if names.TEXT.rank(path) > 2), None)
    for path in texts:
        contents = [content_at(node.value, path) for node in nodes]
        is_list = any(content and content.words is not None for content in contents)
        for split in get_args(Split)[: 1 if is_list else None]:
            cut = [words_of(content, split, source) if content else [] for content in contents]
            fitting = sum(len(own) == len(tags) for own, (_, tags) in zip(cut, pairs, strict=True))
            share, words = fitting / len(cut), [word for own in cut for word in own]
            if share >= 0.5 and 2 * sum(is_tag(w) or w == " " for w in words) <= len(words):
                key = last_key(path)
                is_layer = key in names.OTHER_LAYERS and key not in names.TOKENS
                variety = len({word for word in words if not word.isdigit()})
                named = names.TOKENS.rank(key), names.TEXT.rank(key)
                rank = round(share, 1), not is_layer, is_list, *named, variety, -len(found)
                text, tokens = (beside, path) if is_list else (path, None)
                found.append((rank, replace(source.schema, text=text, tokens=tokens, split=split)))
            if share > 0.95:
                break
    return max(found, key=lambda pair: pair[0])[1] if found else None
