"""Changes to a tokenizer under which spans no longer cut tokens. Each is tried, not guessed."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from spacy.language import Language
from spacy.tokenizer import Tokenizer
from spacy.tokens import Doc

from ...formats.records import excerpt
from .splits import Splits

MOST_TRIALS = 12
"""Of each kind of change."""

_CLASSES = (r"\d", "[a-z]", "[A-Z]", r"[^\W\d_]")


class _Case(NamedTuple):
    """A span in the text between the nearest whitespace, which is all that a tokenizer looks at."""

    text: str
    start: int
    end: int


class _Cut(NamedTuple):
    """A span's edge inside a token."""

    token: str
    offset: int


class _Infix(NamedTuple):
    pattern: str

    def code(self) -> str:
        return f"infixes += {'|' + self.pattern!r}"


class _SpecialCase(NamedTuple):
    pieces: tuple[str, ...]

    def rule(self) -> tuple[str, list[dict[str, str]]]:
        return "".join(self.pieces), [{"ORTH": piece} for piece in self.pieces]

    def code(self) -> str:
        return f"nlp.tokenizer.add_special_case{self.rule()!r}"


_Change = _Infix | _SpecialCase
_Cuts = dict[_Case, list[_Cut]]


def advise(splits: Splits, nlp: Language) -> list[str]:
    """Lines that tell how to cure the spans that cut a token, if there are any."""
    cutting, entities = _cases(splits)
    if not cutting:
        return []
    heading = f"Spans that start or end inside a token: {cutting.total():,}."
    changes = list(_search(nlp.tokenizer, cutting, entities)) if _has_rules(nlp.tokenizer) else []
    if not changes:
        return [
            f"{heading} No tokenizer rule was found that cures them. Correct the spans, or choose "
            "another tokenizer with --lang or --model."
        ]
    code = [
        f"{change.code()}  # cures {cured:,}: {excerpt(text)}" for change, cured, text in changes
    ]
    if n_infixes := sum(isinstance(change, _Infix) for change, _, _ in changes):
        code.insert(n_infixes, "nlp.tokenizer.infix_finditer = re.compile(infixes).finditer")
        code[:0] = ["import re", "infixes = nlp.tokenizer.infix_finditer.__self__.pattern"]
    return [
        f"{heading} This change to the tokenizer cures {sum(n for _, n, _ in changes):,}:",
        *(f"    {line}" for line in code),
        "Make it before reading the data. For a command, save nlp and give it as --model.",
    ]


def _has_rules(tokenizer: Any) -> bool:
    return type(tokenizer) is Tokenizer and isinstance(_infixes(tokenizer), re.Pattern)


def _infixes(tokenizer: Any) -> Any:
    return getattr(tokenizer.infix_finditer, "__self__", None)


def _cases(splits: Splits) -> tuple[Counter[_Case], set[_Case]]:
    """The spans that cut a token, and the entities, which no change may come to cut."""
    cutting: Counter[_Case] = Counter()
    entities: set[_Case] = set()
    for corpus in splits.values():
        repaired = defaultdict(list)
        for repair in corpus.repairs:
            if repair.start_char is not None and repair.end_char is not None:
                repaired[repair.doc].append((repair.start_char, repair.end_char))
        for index, doc in enumerate(corpus.docs):
            text = doc.text
            entities.update(_case(text, e.start_char, e.end_char) for e in doc.ents)
            for start, end in repaired[index]:
                end = start + len(text[start:end].rstrip())
                start = end - len(text[start:end].lstrip())
                if start < end and doc.char_span(start, end) is None:
                    cutting[_case(text, start, end)] += 1
    return cutting, entities


def _case(text: str, start: int, end: int) -> _Case:
    left, right = start, end
    while left > 0 and not text[left - 1].isspace():
        left -= 1
    while right < len(text) and not text[right].isspace():
        right += 1
    return _Case(text[left:right], start - left, end - left)


def _search(
    tokenizer: Any, cutting: Counter[_Case], entities: set[_Case]
) -> Iterator[tuple[_Change, int, str]]:
    """Yield each change that cures spans and spoils none, with their number and an example.

    Infixes come first, as they also hold for words that the corpus lacks.
    """
    cases = [*cutting, *sorted(entities - set(cutting))]
    cuts = _find_cuts(tokenizer, cases)
    for propose in (_propose_infixes, _propose_special_cases):
        votes: Counter[_Change] = Counter()
        for case, own in cuts.items():
            votes.update(dict.fromkeys(propose(own), cutting[case]))
        for change, _ in votes.most_common(MOST_TRIALS):
            changed = _changed(tokenizer, change)
            remaining = _find_cuts(changed, cases)
            cured = [case for case in cuts if case not in remaining and case in cutting]
            if cured and remaining.keys() <= cuts.keys():
                tokenizer, cuts = changed, remaining
                yield change, sum(cutting[case] for case in cured), cured[0].text


def _find_cuts(tokenizer: Any, cases: Iterable[_Case]) -> _Cuts:
    cuts: _Cuts = {}
    docs: dict[str, Doc] = {}
    for case in cases:
        if case.text not in docs:
            docs[case.text] = tokenizer(case.text)
        if docs[case.text].char_span(case.start, case.end) is None:
            cuts[case] = [
                _Cut(token.text, edge - token.idx)
                for token in docs[case.text]
                for edge in (case.start, case.end)
                if token.idx < edge < token.idx + len(token)
            ]
    return cuts


def _changed(tokenizer: Any, change: _Change) -> Tokenizer:
    infixes, rules = _infixes(tokenizer).pattern, dict(tokenizer.rules or {})
    if isinstance(change, _Infix):
        infixes += f"|{change.pattern}"
    else:
        rules.update([change.rule()])
    kept = ("prefix_search", "suffix_search", "token_match", "url_match", "faster_heuristics")
    settings = {name: getattr(tokenizer, name) for name in kept}
    return Tokenizer(
        tokenizer.vocab, rules, infix_finditer=re.compile(infixes).finditer, **settings
    )


def _propose_infixes(cuts: list[_Cut]) -> Iterator[_Change]:
    """Split off the punctuation at a cut, or split between two kinds of character."""
    for token, offset in filter(_is_plausible, cuts):
        start = offset - (token[offset].isalnum() and not token[offset - 1].isalnum())
        end = start + (not token[start].isalnum())
        if start == 0:  # spaCy passes over an infix that starts a token.
            start = end
        after = f"(?={_class_of(token[end])})" if end < len(token) else "$"
        yield _Infix(f"(?<={_class_of(token[start - 1])}){re.escape(token[start:end])}{after}")


def _propose_special_cases(cuts: list[_Cut]) -> Iterator[_Change]:
    for token, _ in filter(_is_plausible, cuts):
        edges = sorted({cut.offset for cut in cuts if cut.token == token})
        bounds = zip([0, *edges], [*edges, len(token)], strict=True)
        yield _SpecialCase(tuple(token[start:end] for start, end in bounds))


def _is_plausible(cut: _Cut) -> bool:
    """An edge inside a run of letters or of digits is more likely the annotation's slip."""
    before, after = cut.token[cut.offset - 1], cut.token[cut.offset]
    if before.isalpha() and after.isalpha():
        return before.islower() and after.isupper()
    return not (before.isdigit() and after.isdigit())


def _class_of(character: str) -> str:
    return next((c for c in _CLASSES if re.fullmatch(c, character)), re.escape(character))
