"""Whether a text names a dictionary's entry surely enough to take the entry's id."""

from .terms import terms_of

_LEAST_LETTERS = 5
"""In a shorter word, one letter often makes another name: Iran and Iraq, hepatitis A and B."""


def is_same_name(text: str, entry: str) -> bool:
    """Whether the two have the same terms, but for spaces between letters or for one typo.

    A typo is a letter added, dropped, changed or swapped with the next, in a word without digits.
    """
    ours, theirs = terms_of(text), terms_of(entry)
    if len(ours) != len(theirs):
        joined = "".join(ours)
        return joined == "".join(theirs) and joined.isalpha()
    differing = [(a, b) for a, b in zip(ours, theirs, strict=True) if a != b]
    return len(differing) <= 1 and all(_is_typo(a, b) for a, b in differing)


def _is_typo(word: str, other: str) -> bool:
    from rapidfuzz.distance import OSA  # Models without dictionaries load sooner.

    is_long = max(len(word), len(other)) >= _LEAST_LETTERS
    has_digit = any(character.isdigit() for character in word + other)
    return is_long and not has_digit and OSA.distance(word, other) == 1
