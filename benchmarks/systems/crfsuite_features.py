"""The CRFsuite peer's features: word, lower case, shapes and affixes, in a window of two."""

import re
from functools import lru_cache

from spacy.lang.lex_attrs import word_shape

OFFSETS = (-2, -1, 0, 1, 2)
REPEATS = re.compile(r"(.)\1+", re.DOTALL)
BEYOND_SENTENCE = tuple([f"{offset}:edge".encode()] for offset in OFFSETS)


def sentence_features(words: list[str]) -> list[list[bytes]]:
    """List each token's features, as the bytes that python-crfsuite takes fastest."""
    edge = [BEYOND_SENTENCE] * 2
    rows = [*edge, *map(_word_features, words), *edge]
    return [
        rows[i][0] + rows[i + 1][1] + rows[i + 2][2] + rows[i + 3][3] + rows[i + 4][4]
        for i in range(len(words))
    ]


@lru_cache(maxsize=100_000)
def _word_features(word: str) -> tuple[list[bytes], ...]:
    """What a word says about a token, for each offset at which it can stand from that token."""
    lower, shape = word.lower(), word_shape(word)
    short_shape = REPEATS.sub(r"\1", shape)
    far = [f"lower={lower}", f"short={short_shape}"]
    near = [*far, f"shape={shape}", f"suffix3={lower[-3:]}"]
    own = [*far, "bias", f"word={word}", f"shape={shape}"]
    for length in range(1, 5):
        own += [f"prefix{length}={lower[:length]}", f"suffix{length}={lower[-length:]}"]
    return tuple(
        [f"{offset}:{feature}".encode() for feature in features]
        for offset, features in zip(OFFSETS, (far, near, own, near, far), strict=True)
    )
