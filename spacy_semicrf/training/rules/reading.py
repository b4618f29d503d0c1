"""From the lists and patterns that a user gives to features of a model."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from spacy.matcher import Matcher
from spacy.tokens import Doc
from spacy.vocab import Vocab

from ...features.features import Features
from ...features.patterns import Pattern
from ...lexicon.dictionary.dictionary import Dictionary
from ...lexicon.dictionary.reading import configured_sources, read_dictionary
from ...lexicon.dictionary.sources import Source, json_items, plain_word, read_entries
from ...model.extractor import Extractor
from ...text.textfile import read_text

Rules = str | PathLike[str] | Mapping[str, Source] | Iterable[Mapping[str, Any]]

_PREFIX = "rules:"
_CURE = (
    "Give a folder with a list of names for each label, such as DRUG.txt; a dict from label to "
    'names; or entity_ruler patterns, such as {"label": "DRUG", "pattern": "aspirin"}.'
)


def with_rules(start: Extractor, rules: Rules, tokenizer: Callable[[str], Doc]) -> Extractor:
    """The model with these rules, in place of any earlier ones, and with their labels."""
    lists, patterns = _read(rules)
    if not lists and not patterns:
        raise ValueError(f"The rules are empty. {_CURE}")
    old = start.features.dictionaries
    dictionaries = {name: own for name, own in old.items() if not name.startswith(_PREFIX)}
    for label, source in lists.items():
        if not isinstance(label, str) or not label:
            raise ValueError(f"The rules have the label {label!r}. Use a string that has text.")
        name = _PREFIX + label
        dictionaries[name] = read_dictionary(name, source, tokenizer, start.pieces)
    labels = dict.fromkeys([*start.labels, *sorted({*lists, *(label for label, _ in patterns)})])
    features = replace(start.features, dictionaries=dictionaries, patterns=patterns)
    return replace(start.with_features(features), labels=tuple(labels))


def lists_of(features: Features) -> dict[str, Dictionary]:
    """The dictionaries that are rules, by label."""
    named = features.dictionaries.items()
    return {name.removeprefix(_PREFIX): own for name, own in named if name.startswith(_PREFIX)}


def _read(rules: Any) -> tuple[dict[str, Any], list[Pattern]]:
    lists: dict[str, Any] = {}
    items: list[tuple[str, Any]] = []
    if isinstance(rules, str | PathLike):
        if not Path(rules).exists():
            raise FileNotFoundError(f"The rules {rules} are no file or folder. {_CURE}")
        for label, source in configured_sources(Path(rules)).items():
            path = Path(str(source))
            own = json_items(read_text(path), path) if path.suffix in (".json", ".jsonl") else []
            if any(isinstance(item, Mapping) and "label" in item for item in own):
                items += [(f"{path}, item {n}", item) for n, item in enumerate(own, 1)]
            else:
                lists[label] = path
    elif isinstance(rules, Mapping):
        lists = dict(rules)
    elif isinstance(rules, Iterable):
        items = [(f"Item {number} of the rules", item) for number, item in enumerate(rules, 1)]
    else:
        raise ValueError(f"The rules are {rules!r:.80}. {_CURE}")
    phrases: dict[str, list[Any]] = {}
    patterns: list[Pattern] = []
    for place, item in items:
        match item:
            case {"label": str(label), "pattern": str()}:
                phrases.setdefault(label, []).append(item)
            case {"label": str(label), "pattern": [_, *_] as tokens} if label:
                if all(plain_word(token).isalnum() for token in tokens):
                    phrases.setdefault(label, []).append(item)
                else:
                    patterns.append((label, _checked(tokens, place)))
            case _:
                raise ValueError(f"{place}: {item!r:.80} is no pattern with a label. {_CURE}")
    for label in phrases.keys() & lists.keys():
        phrases[label] += read_entries(lists[label], str(lists[label]))
    return lists | phrases, patterns


def _checked(tokens: Any, place: str) -> list[dict[str, Any]]:
    """The pattern as it will be saved."""
    try:
        tokens = json.loads(json.dumps(tokens))
        Matcher(Vocab(), validate=True).add("pattern", [tokens])
    except (TypeError, ValueError, re.error) as error:
        reason = " ".join(str(error).split())
        raise ValueError(f"{place}: spaCy's Matcher refuses it. Correct it. {reason}") from None
    return tokens
