"""How version 2 reads a text, so that accidents of typing do not reach its features.

Whitespace is no word: it leaves a gap, which is evidence, and the words on either side are
neighbours. Sentences are those that are marked, and those that stops and line breaks suggest. A
suggested start only hides neighbours from each other, so an entity can still cross it.
"""

import numpy as np
from numpy.typing import NDArray

from ..inference.tags import BLANK, UNKNOWN
from ..native.hashing import AHEAD, Ints, Keys
from ..native.jit import kernel, of_fixed_types
from ..native.processor import prefetch
from ..text.tokens import LENGTHS, OFFSETS, ORTHS, SENT_STARTS
from .document import ABOVE, AFTER_GAP, BEFORE_GAP, GAP, GLUE, HEAD, NEXT_GAP, STYLE, WRAPPED_HEAD
from .templates import EDGE
from .words import (
    BLANK_LINE,
    CASE,
    CLOSER,
    JOINER,
    LINE_BREAK,
    LOWER,
    LOWER_CASE,
    MARKS,
    NEWLINE,
    NO_GAP,
    NO_LETTERS,
    SHORTENED,
    STOP,
    TITLE_CASE,
    UNCASED,
    UPPER_CASE,
    WIDE,
)

_ALWAYS, _WHERE_INFORMATIVE, _NEVER = range(3)  # As in `feature_set.CASE_RULES`.
_CASELESS_KEY = np.uint64(0xA4093822299F31D0)
_CASELESS_STYLE = 17  # No set of cases has this number.
# A text whose longest line is between these may have been wrapped.
_NARROWEST, _WIDEST = 30, 132
_FEWEST_TITLES, _FEWEST_LOWER = 8, 3

# What is noted of each word. _LINE is the width that the line before would have had with the word.
_CASE, _MARKS, _GAP, _IS_GLUED, _OPENS, _LINE = range(6)


@of_fixed_types
def read_layout(
    lexicon: Keys,
    token_rows: Ints,
    attrs: Keys,
    doc_bounds: Ints,
    case_rule: int,
    width: int,
) -> tuple[Ints, Keys, Ints, Ints, Ints, Ints, NDArray[np.intp], Keys]:
    """Find the words and sentences, and fill in the columns of lines and gaps.

    Returns `rows`, `context`, `sentences` and `ranks` as in `Columns`, and the tokens' open tags.
    Then, for each word: the first word of its sentence, its token, and its key in the lexicon. That
    is its ORTH, or another if its case says nothing. The keys are empty if all are the ORTHs.
    """
    n_tokens = len(token_rows)
    context = np.zeros((n_tokens, width), np.uint64)
    rows, sentences = np.empty(n_tokens, np.int32), np.empty(n_tokens, np.int32)
    ranks, open_tags = np.empty(n_tokens + 1, np.int32), np.empty(n_tokens, np.int32)
    heads, places = np.empty(n_tokens, np.int32), np.empty(n_tokens, np.intp)
    keys, notes = np.empty(n_tokens, np.uint64), np.empty((n_tokens, 6), np.int32)
    count = n_sentences = n_caseless = 0
    for doc in range(len(doc_bounds) - 1):
        start, gap, is_marked, n_marked = count, NO_GAP, False, 0
        word_end = line_start = widest = 0
        for token in range(doc_bounds[doc], doc_bounds[doc + 1]):
            later = token_rows[min(token + AHEAD, n_tokens - 1)] * lexicon.shape[1]
            prefetch(lexicon, later + CASE)
            prefetch(lexicon, later + MARKS)
            row, offset = token_rows[token], int(np.int64(attrs[token, OFFSETS]))
            case, marks = np.int64(lexicon[row, CASE]), int(np.int64(lexicon[row, MARKS]))
            ranks[token], open_tags[token] = count, BLANK if case <= NEWLINE else UNKNOWN
            is_marked |= attrs[token, SENT_STARTS] == 1
            if case <= NEWLINE:
                gap = max(gap, marks)
                continue
            size = int(np.int64(attrs[token, LENGTHS]))
            rows[count], places[count], keys[count] = row, token, attrs[token, ORTHS]
            notes[count, _CASE], notes[count, _MARKS] = case, marks
            notes[count, _GAP] = (
                max(gap, WIDE * (offset - word_end > 1)) if count > start else NO_GAP
            )
            notes[count, _IS_GLUED] = offset == word_end and count > start
            notes[count, _OPENS] = is_marked or count == start
            notes[count, _LINE] = word_end - line_start + 1 + size
            n_marked += is_marked and count > start
            line_start = offset if gap >= LINE_BREAK else line_start
            word_end, gap, is_marked, count = offset + size, NO_GAP, False, count + 1
            widest = max(widest, word_end - line_start)
        is_caseless = case_rule == _NEVER
        if case_rule == _WHERE_INFORMATIVE:
            is_caseless = _says_nothing(notes, start, count)
        _suggest_starts(notes, start, count, widest, n_marked > 0, is_caseless)

        first, above = start, EDGE
        while first < count:
            end, style, n_cased, n_uncased = first, 0, 0, 0
            while end < count and (end == first or not notes[end, _OPENS]):
                if notes[end, _CASE] >= LOWER_CASE:
                    style |= 1 << (notes[end, _CASE] - LOWER_CASE)
                n_cased += notes[end, _CASE] >= LOWER_CASE
                n_uncased += notes[end, _CASE] == UNCASED
                end += 1
            in_one_case = style == 1 << (UPPER_CASE - LOWER_CASE)
            in_one_case |= style == 1 and n_cased >= _FEWEST_LOWER
            in_one_case &= case_rule == _WHERE_INFORMATIVE and n_cased > n_uncased
            # The final stop stands apart, so a sentence reads the same with it and without.
            tail = closers = end
            while closers - 1 > first and notes[closers - 1, _MARKS] & (STOP | CLOSER):
                closers -= 1
                tail = closers if notes[closers, _MARKS] & STOP else tail
            head, wrapped_head = lexicon[rows[first], LOWER], np.uint64(0)
            for w in range(first, end):
                sentences[w], heads[w] = n_sentences + (w >= tail), first
                if (is_caseless or in_one_case) and notes[w, _CASE] >= LOWER_CASE:
                    keys[w], n_caseless = keys[w] ^ _CASELESS_KEY, n_caseless + 1
                if w > first and notes[w, _GAP] >= LINE_BREAK:
                    wrapped_head = lexicon[rows[w], LOWER]
                context[w, HEAD], context[w, ABOVE] = head, above
                context[w, WRAPPED_HEAD] = wrapped_head
                context[w, STYLE] = _CASELESS_STYLE if is_caseless else style + 1
                if w == start:
                    continue
                context[w, GAP] = context[w - 1, NEXT_GAP] = notes[w, _GAP]
                if notes[w, _GAP] or w == tail or w == first:  # noqa: SIM109
                    context[w, BEFORE_GAP] = lexicon[rows[w - 1], LOWER]
                if w == first or notes[w, _GAP]:
                    context[w - 1, AFTER_GAP] = lexicon[rows[w], LOWER]
                if notes[w, _IS_GLUED] and (notes[w, _MARKS] | notes[w - 1, _MARKS]) & JOINER:
                    context[w - 1, GLUE] += np.uint64(2)
                    context[w, GLUE] += np.uint64(1)
            first, above, n_sentences = end, head, n_sentences + 2
    ranks[n_tokens] = count
    rows, context, sentences = rows[:count], context[:count], sentences[:count]
    heads, places, keys = heads[:count], places[:count], keys[: count if n_caseless else 0]
    return rows, context, sentences, ranks, open_tags, heads, places, keys


@kernel
def _says_nothing(notes: NDArray[np.int32], start: int, end: int) -> bool:
    """Whether a text's case tells no word from another. A sentence's first capital does not."""
    n_cased = n_uncased = n_lower = n_titles = n_capitals = 0
    is_first = True
    for w in range(start, end):
        case = notes[w, _CASE]
        n_cased += case >= LOWER_CASE
        n_uncased += case == UNCASED
        n_lower += case == LOWER_CASE and not notes[w, _IS_GLUED]
        n_titles += case == TITLE_CASE
        is_first |= notes[w, _OPENS] > 0
        is_letter = case == UPPER_CASE and notes[w, _MARKS] & SHORTENED > 0
        is_free = is_letter or (is_first and case == TITLE_CASE)
        n_capitals += case > LOWER_CASE and not is_free
        is_first = notes[w, _MARKS] & STOP > 0 or (is_first and case == NO_LETTERS)
    all_capitals = n_lower == 0 and (n_titles == 0 or n_cased >= _FEWEST_TITLES)
    return n_cased > n_uncased and (n_capitals == 0 or all_capitals)


@kernel
def _suggest_starts(
    notes: NDArray[np.int32], start: int, end: int, widest: int, has_marks: bool, is_caseless: bool
) -> None:
    """Open a sentence after a line that was not merely wrapped, and after a stop."""
    first, has_stopped = start, False
    for w in range(start + 1, end):
        case, marks, is_glued = notes[w, _CASE], notes[w, _MARKS], notes[w, _IS_GLUED]
        goes_on = case == LOWER_CASE and not is_caseless
        if notes[w, _GAP] >= LINE_BREAK:
            is_full = _NARROWEST <= widest <= _WIDEST and notes[w, _LINE] >= 0.75 * widest
            is_wrap = notes[w, _GAP] < BLANK_LINE and (is_full or goes_on)
            notes[w, _OPENS] |= not is_wrap
        is_tail = marks & STOP > 0 or (marks & CLOSER > 0 and is_glued > 0)
        if has_stopped and not (has_marks or is_tail or goes_on):
            # Scripts without case often have no spaces either.
            notes[w, _OPENS] |= not is_glued or case == UNCASED
        first = w if notes[w, _OPENS] else first
        has_stopped &= is_tail
        if marks & STOP:
            numbers_an_item = w == first + 1 and notes[first, _CASE] == NO_LETTERS
            shortens = is_caseless and notes[w - 1, _MARKS] & SHORTENED > 0
            has_stopped = not (numbers_an_item or shortens)
