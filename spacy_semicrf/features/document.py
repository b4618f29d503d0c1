"""What the rest of a Doc says of a token: its line, and the same word's other mentions."""

import numpy as np

from ..native.hashing import Ints, empty_slots, find_slot, mix
from ..native.jit import kernel, of_fixed_types
from .templates import EDGE, Columns
from .words import BRIEF, CASE, CASELESS, LOWER, LOWER_CASE, NEWLINE, SPACE, TITLE_CASE

MENTIONS = 3
DOCUMENT_COLUMNS = (
    "head",  # the first word of the token's line, where a sentence starts a line too
    "above",  # the first word of the line before
    "style",  # the kinds of capitalisation in the line, which tell a headline from prose
    "before_gap",  # after a whitespace token, the word before it
    "after_gap",  # before a whitespace token, the word after it
    "cases",  # how the word is capitalised elsewhere, other than to open a line
    # For the first, previous and next other mention of a capitalised or caseless word: the words
    # to its left and right, and the shapes of all three.
    *(f"{side}{n}" for side in ("left", "right", "around") for n in range(MENTIONS)),
    "gap",  # the kind of whitespace before the word, if it is more than a space
    "next_gap",  # the same after it
    "wrapped_head",  # the first word of the word's line, where that line goes on with a sentence
    "glue",  # whether a hyphen or a slash ties the word to its neighbours
)
HEAD, ABOVE, STYLE, BEFORE_GAP, AFTER_GAP, CASES, LEFT = range(7)
RIGHT, AROUND = LEFT + MENTIONS, LEFT + 2 * MENTIONS
GAP, NEXT_GAP, WRAPPED_HEAD, GLUE = range(AROUND + MENTIONS, len(DOCUMENT_COLUMNS))


@kernel
def describe_lines(columns: Columns, doc_bounds: Ints) -> Ints:
    """Write the columns up to AFTER_GAP where whitespace counts as a word, as in version 1.

    Returns the first word of each word's line.
    """
    lexicon, rows, context, sentences, _ = columns
    heads = np.empty(len(rows), np.int32)
    for doc in range(len(doc_bounds) - 1):
        first = doc_bounds[doc]
        head = above = EDGE
        opening, style = True, np.int64(0)
        for w in range(doc_bounds[doc], doc_bounds[doc + 1]):
            case = np.int64(lexicon[rows[w], CASE])
            opening |= w > 0 and sentences[w] != sentences[w - 1]
            if opening and case > NEWLINE:
                first, head, above, style = w, lexicon[rows[w], LOWER], head, np.int64(0)
            opening = case == NEWLINE or (opening and case == SPACE)
            if case >= LOWER_CASE:
                style |= 1 << (case - LOWER_CASE)
            heads[w], context[first, STYLE] = first, style + 1
            context[w, HEAD], context[w, ABOVE] = head, above
    for w in range(len(rows)):
        context[w, STYLE] = context[heads[w], STYLE]
        if lexicon[rows[w], CASE] <= NEWLINE:
            has_left = w > 0 and sentences[w - 1] == sentences[w]
            has_right = w + 1 < len(rows) and sentences[w + 1] == sentences[w]
            if has_right:
                context[w + 1, BEFORE_GAP] = lexicon[rows[w - 1], LOWER] if has_left else EDGE
            if has_left:
                context[w - 1, AFTER_GAP] = lexicon[rows[w + 1], LOWER] if has_right else EDGE
    return heads


@of_fixed_types
def describe_mentions(columns: Columns, doc_bounds: Ints, heads: Ints) -> None:
    """Write the columns from CASES on. heads: the first word of each word's line."""
    lexicon, rows, context, sentences, ranks = columns
    lowers, briefs = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint64)
    # The first word of the Doc that is the same in lower case, and the case that a word shows.
    firsts, shown = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    counts, others = np.zeros((len(rows), 4), np.int32), np.zeros((len(rows), MENTIONS), np.int32)
    latest = np.zeros(len(rows), np.int32)  # This and `others` hold a word's place plus 1.
    for doc in range(len(doc_bounds) - 1):
        start, end = ranks[doc_bounds[doc]], ranks[doc_bounds[doc + 1]]
        slots = empty_slots(np.int64(end - start))
        for w in range(start, end):
            lowers[w], briefs[w] = lexicon[rows[w], LOWER], lexicon[rows[w], BRIEF]
            case, firsts[w], shown[w] = np.int64(lexicon[rows[w], CASE]), -1, -1
            if case < LOWER_CASE:
                continue
            slot = find_slot(slots, lowers, lowers[w])
            if slots[slot] < 0:
                slots[slot] = w
            first = firsts[w] = slots[slot]
            if case != CASELESS and not (case == TITLE_CASE and heads[w] == w):
                shown[w] = case - LOWER_CASE
                counts[first, shown[w]] += 1
            if case >= TITLE_CASE:
                previous, latest[first] = latest[first], w + 1
                if previous:
                    others[previous - 1, 2] = w + 1
                    earliest = others[previous - 1, 0]
                    others[w, 0] = earliest if earliest else previous
                    others[w, 1] = previous if earliest else 0
    for w in range(len(rows)):
        if firsts[w] < 0:
            continue
        cases = 0
        for kind in range(4):
            cases |= (counts[firsts[w], kind] > (shown[w] == kind)) << kind
        context[w, CASES] = cases + 1
        for m in range(MENTIONS):
            other = others[w, m] - 1
            if other >= 0:
                has_left = other > 0 and sentences[other - 1] == sentences[other]
                has_right = other + 1 < len(rows) and sentences[other + 1] == sentences[other]
                context[w, LEFT + m] = lowers[other - 1] if has_left else EDGE
                context[w, RIGHT + m] = lowers[other + 1] if has_right else EDGE
                shapes = mix(mix(EDGE, briefs[other - 1] if has_left else EDGE), briefs[other])
                context[w, AROUND + m] = mix(shapes, briefs[other + 1] if has_right else EDGE)
