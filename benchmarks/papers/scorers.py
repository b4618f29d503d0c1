"""Each paper's way of scoring. Scores are in percent."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from operator import attrgetter
from statistics import fmean, stdev

from spacy.tokens import Doc, Span


def f1(correct: int, found: int, wanted: int) -> float:
    return 200 * correct / max(found + wanted, 1)


def exact_f1(gold: Set, found: Set) -> float:
    return f1(len(gold & found), len(found), len(gold))


def token_f1(references: Sequence[Doc], predicted: Sequence[Doc], field: str) -> float:
    """F1 over the tokens of a field (Sutton and McCallum 2004). Whitespace is no token."""
    gold, found = (
        {(number, i) for number, doc in enumerate(docs) for i in _tokens(doc, field)}
        for docs in (references, predicted)
    )
    return exact_f1(gold, found)


def missed_tokens(
    references: Sequence[Doc], predicted: Sequence[Doc], field: str
) -> tuple[int, int]:
    """Count a field's missed tokens, and those whose word is rightly found elsewhere in the Doc."""
    total = inconsistent = 0
    for reference, doc in zip(references, predicted, strict=True):
        gold, found = _tokens(reference, field), _tokens(doc, field)
        words = {doc[i].orth for i in gold & found}
        total += len(gold - found)
        inconsistent += sum(doc[i].orth in words for i in gold - found)
    return total, inconsistent


def one_field_f1(
    references: Sequence[Doc],
    predicted: Sequence[Doc],
    field: str,
    confidence: Callable[[Span], float] = attrgetter("_.semicrf_confidence"),
) -> float:
    """F1 with one answer a Doc (Sutton and McCallum 2005): here, the most confident entity.

    It is right if it has the words of any true mention of the field.
    """
    correct = found = wanted = 0
    for reference, doc in zip(references, predicted, strict=True):
        mentions = {_words(entity) for entity in _entities(reference, field)}
        wanted += bool(mentions)
        if answers := list(_entities(doc, field)):
            found += 1
            correct += _words(max(answers, key=confidence)) in mentions
    return f1(correct, found, wanted)


def count_hosts(entities: Iterable[Span]) -> int:
    """How often the word of "Host:" lies within one of the entities."""
    return sum(
        token.text == "Host" and token.doc[token.i + 1 : token.i + 2].text == ":"
        for entity in entities
        for token in entity
    )


def spread(values: Sequence[float], sign: str = "") -> str:
    """The mean, with the standard deviation if there are several values."""
    mean = f"{fmean(values):{sign}.1f}"
    return f"{mean} ± {stdev(values):.1f}" if len(values) > 1 else mean


def _entities(doc: Doc, field: str) -> Iterator[Span]:
    return (entity for entity in doc.ents if entity.label_ == field)


def _tokens(doc: Doc, field: str) -> set[int]:
    return {token.i for entity in _entities(doc, field) for token in entity if not token.is_space}


def _words(span: Span) -> tuple[str, ...]:
    return tuple(token.text for token in span if not token.is_space)
