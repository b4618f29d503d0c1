"""What the rest of a Doc says of a token: its line, and the same word's other mentions."""

import numpy as np

from ..hashing import Ints, Keys, empty_slots, find_slot, mix
from ..jit import kernel
from .templates import EDGE
from .words import BRIEF, CASE, LOWER, LOWER_CASE, NEWLINE, SPACE, TITLE_CASE

MENTIONS = 3
DOCUMENT_COLUMNS = (
    "head",  # the first word of the token's line, where a sentence starts a line too
    "above",  # the first word of the line before
    "style",  # the kinds of capitalisation in the line, which tell a headline from prose
    "before_gap",  # after a whitespace token, the word before it
    "after_gap",  # before a whitespace token, the word after it
    "cases",  # how the word is capitalised elsewhere, other than to open a line
    # For the first, previous and next other mention of a capitalised word: the words to its left
    # and right, and the shapes of all three.
    *(f"{side}{n}" for side in ("left", "right", "around") for n in range(MENTIONS)),
)
HEAD, ABOVE, STYLE, BEFORE_GAP, AFTER_GAP, CASES, LEFT = range(7)
RIGHT, AROUND = LEFT + MENTIONS, LEFT + 2 * MENTIONS


@kernel
def _beside(columns: Keys, sentences: Ints, token: int, step: int, column: int) -> np.uint64:
    other = token + step
    if 0 <= other < len(sentences) and sentences[other] == sentences[token]:
        return columns[other, column]
    return EDGE


@kernel
def _first_mentions(columns: Keys, doc_bounds: Ints) -> Ints:
    """For each token, the first one of its Doc that is the same word in lower case."""
    keys = np.empty(len(columns), np.uint64)
    firsts = np.empty(len(columns), np.int32)
    for doc in range(len(doc_bounds) - 1):
        slots = empty_slots(np.int64(doc_bounds[doc + 1] - doc_bounds[doc]))
        for t in range(doc_bounds[doc], doc_bounds[doc + 1]):
            keys[t] = columns[t, LOWER]
            slot = find_slot(slots, keys, keys[t])
            if slots[slot] < 0:
                slots[slot] = t
            firsts[t] = slots[slot]
    return firsts


@kernel
def _describe_lines(columns: Keys, sentences: Ints, doc_bounds: Ints, offset: int) -> Ints:
    """Write the columns up to AFTER_GAP, and return the first token of each token's line."""
    heads = np.empty(len(columns), np.int32)
    for doc in range(len(doc_bounds) - 1):
        first = doc_bounds[doc]
        head = above = EDGE
        opening, style = True, np.int64(0)
        for t in range(doc_bounds[doc], doc_bounds[doc + 1]):
            case = np.int64(columns[t, CASE])
            opening |= t > 0 and sentences[t] != sentences[t - 1]
            if opening and case > NEWLINE:
                first, head, above, style = t, columns[t, LOWER], head, np.int64(0)
            opening = case == NEWLINE or (opening and case == SPACE)
            if case >= LOWER_CASE:
                style |= 1 << (case - LOWER_CASE)
            heads[t], columns[first, offset + STYLE] = first, style + 1
            columns[t, offset + HEAD], columns[t, offset + ABOVE] = head, above
    for t in range(len(columns)):
        columns[t, offset + STYLE] = columns[heads[t], offset + STYLE]
        if columns[t, CASE] <= NEWLINE:
            for step, column in (1, BEFORE_GAP), (-1, AFTER_GAP):
                if 0 <= t + step < len(columns) and sentences[t + step] == sentences[t]:
                    columns[t + step, offset + column] = _beside(
                        columns, sentences, t, -step, LOWER
                    )
    return heads


@kernel
def _describe_cases(columns: Keys, firsts: Ints, heads: Ints, offset: int) -> None:
    counts = np.zeros((len(columns), 4), np.int32)
    counted = np.full(len(columns), -1, np.int32)
    for t in range(len(columns)):
        case = np.int64(columns[t, CASE])
        if case >= LOWER_CASE and not (case == TITLE_CASE and heads[t] == t):
            counted[t] = case - LOWER_CASE
            counts[firsts[t], counted[t]] += 1
    for t in range(len(columns)):
        if columns[t, CASE] >= LOWER_CASE:
            cases = 0
            for kind in range(4):
                cases |= (counts[firsts[t], kind] > (counted[t] == kind)) << kind
            columns[t, offset + CASES] = cases + 1


@kernel
def _describe_mentions(columns: Keys, sentences: Ints, firsts: Ints, offset: int) -> None:
    others = np.full((len(columns), MENTIONS), -1, np.int32)
    latest = np.full(len(columns), -1, np.int32)
    for t in range(len(columns)):
        if columns[t, CASE] >= TITLE_CASE:
            previous, latest[firsts[t]] = latest[firsts[t]], t
            if previous >= 0:
                others[previous, 2] = t
                first = others[previous, 0]
                others[t, 0] = previous if first < 0 else first
                others[t, 1] = -1 if first < 0 else previous
    for t in range(len(columns)):
        for m in range(MENTIONS):
            other = others[t, m]
            if other >= 0:
                columns[t, offset + LEFT + m] = _beside(columns, sentences, other, -1, LOWER)
                columns[t, offset + RIGHT + m] = _beside(columns, sentences, other, 1, LOWER)
                shapes = mix(EDGE, _beside(columns, sentences, other, -1, BRIEF))
                shapes = mix(shapes, columns[other, BRIEF])
                shapes = mix(shapes, _beside(columns, sentences, other, 1, BRIEF))
                columns[t, offset + AROUND + m] = shapes


@kernel
def describe_documents(columns: Keys, sentences: Ints, doc_bounds: Ints, offset: int) -> None:
    """Write DOCUMENT_COLUMNS into `columns` from `offset` on, reading its WORD_COLUMNS."""
    firsts = _first_mentions(columns, doc_bounds)
    heads = _describe_lines(columns, sentences, doc_bounds, offset)
    _describe_cases(columns, firsts, heads, offset)
    _describe_mentions(columns, sentences, firsts, offset)
