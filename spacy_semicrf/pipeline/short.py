"""One short Doc, from its characters to its entities in one kernel.

A service sends a sentence a call, and then the steps between kernels cost more than the kernels.
So these are the same kernels in one, with no cache of words: describing a few takes less time.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from spacy.tokens import Doc

from ..features.document import DOCUMENT_COLUMNS, describe_mentions
from ..features.feature_set import CASE_RULES
from ..features.layout import read_layout
from ..features.templates import Columns
from ..features.words import character_table, describe_codes, plain_forms
from ..inference.lattice import Floats
from ..inference.tags import OUTSIDE
from ..model.calibration import Calibration, rescale
from ..model.distribution import Segments
from ..model.folding import Folding, fold
from ..model.tagger import Fused, Tagger, tag_fused
from ..native.hashing import Keys
from ..native.jit import of_fixed_types
from ..text.tokens import ORTHS, READ, split
from .annotation import Prediction, group_of, label_ids, list_segments, presets

MOST_TOKENS = 80
_WIDTH = len(DOCUMENT_COLUMNS)


class ShortTagger:
    def __init__(self, tagger: Tagger, fused: Fused, labels: Sequence[str]) -> None:
        self._labels, features = labels, tagger.features
        self._model = (
            fused,
            tagger.folded.folding,
            tagger.calibration,
            CASE_RULES.index(features.feature_set.reads_case),
            np.array(label_ids(tuple(labels)), np.uint64),
        )

    @classmethod
    def of(cls, tagger: Tagger, labels: Sequence[str]) -> "ShortTagger | None":
        """None for a model that reads more than the built-in columns of version 2."""
        features, settings = tagger.features, tagger.features.settings
        reads_more = settings.attrs or settings.features or features.dictionaries
        has_vectors = features.vectors is not None or features.tables
        is_usual = features.feature_set.version == 2 and settings.document_features
        if (
            tagger.fused is None
            or reads_more
            or has_vectors
            or features.base_labels
            or not is_usual
        ):
            return None
        return cls(tagger, tagger.fused, labels)

    def predict(self, doc: Doc, key: str, overwrite: bool, threshold: float) -> Prediction | None:
        """None if a word changes its length with its case, as one with "ß" does."""
        attrs: Keys = doc.to_array(READ)  # type: ignore[arg-type, assignment]
        words = plain_forms(list(map(doc.vocab.strings.__getitem__, attrs[:, ORTHS].tolist())))
        text = "".join(words)
        if text.isascii():
            both = text + text.lower()
        else:
            both = text + "".join([word.upper().lower() for word in words])
            if len(both) != 2 * len(text):
                return None
        sizes = np.array(list(map(len, words)), np.int64)
        codes = both.encode("utf-32-le", "surrogatepass")
        marks, listed, scores, count = _tag(
            *self._model,
            attrs,
            np.frombuffer(codes, np.uint32),
            sizes,
            character_table(both),
            overwrite,
            float(threshold),
        )
        group = group_of(key, self._labels, listed, scores, [0, count])
        return Prediction([0, len(words)], marks, [group])


@of_fixed_types
def _tag(
    fused: Fused,
    folding: Folding,
    calibration: Calibration,
    case_rule: int,
    types: Keys,
    attrs: Keys,
    codes: NDArray[np.uint32],
    sizes: NDArray[np.int64],
    table: NDArray[np.uint32],
    overwrite: bool,
    threshold: float,
) -> tuple[Keys, Keys, Floats, int]:
    """codes: the words' characters as they are written, and then in lower case."""
    n_tokens, half = len(attrs), len(codes) // 2
    doc_bounds, token_rows = np.zeros(2, np.int32), np.empty(n_tokens, np.int32)
    doc_bounds[1] = n_tokens
    for token in range(n_tokens):
        token_rows[token] = token
    is_caseless = np.zeros(n_tokens, np.bool_)
    lexicon = describe_codes(codes[:half], sizes, is_caseless, table)
    context = np.zeros((n_tokens, _WIDTH), np.uint64)
    rows, sentences, ranks, open_tags, heads, _, caseless = read_layout(
        lexicon, token_rows, attrs, doc_bounds, case_rule, context
    )
    if len(caseless):
        for word in range(len(rows)):
            is_caseless[rows[word]] = caseless[word] > 0
        lowered = describe_codes(codes[half:], sizes, is_caseless, table)
        for token in range(n_tokens):
            for column in range(lexicon.shape[1] if is_caseless[token] else 0):
                lexicon[token, column] = lowered[token, column]
    columns = Columns(lexicon, rows, context[: len(rows)], sentences, ranks)
    describe_mentions(columns, doc_bounds, heads)
    closed, marks = presets(attrs, overwrite)
    for token in range(n_tokens):
        open_tags[token] = OUTSIDE if closed[token] else open_tags[token]

    bounds, _ = split(attrs, doc_bounds)
    starts, ends, labels, marginals, chosen = tag_fused(
        fused, fold(folding, lexicon), folding.start[:0], columns, open_tags, bounds, doc_bounds
    )
    confidences = rescale(marginals, calibration.slope, calibration.intercept)
    segments = Segments(starts, ends, labels, confidences, chosen)
    listed, scores, limits = list_segments(segments, threshold, types, attrs, doc_bounds, marks)
    return marks, listed, scores, limits[1]
