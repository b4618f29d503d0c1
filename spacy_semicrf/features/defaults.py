"""The templates of `spacy_semicrf.Linear.v1`, chosen on dev data. Saved models rely on them."""

from .document import MENTIONS
from .words import AFFIXES

WINDOW = 2

EMPHASIS = 4
"""How many times a user's evidence counts. It is one feature beside dozens that can learn the
training data by heart, and counted once it would still be weak when they leave no error to mend."""


def window(column: str) -> list[str]:
    """A template for a column at each offset around a token."""
    return [f"{column}[{offset}]" for offset in range(-WINDOW, WINDOW + 1)]


def added(column: str) -> list[str]:
    """The token templates of a column that a config adds."""
    return [*window(column), *[f"{column}[0]"] * (EMPHASIS - 1)]


TOKEN_TEMPLATES = (
    "bias = ",
    "word[0]",
    "shape[0]",
    "size[0] case[0]",
    *window("lower"),
    *window("brief"),
    *(f"{affix}{n + 1}[0]" for affix in ("prefix", "suffix") for n in range(AFFIXES)),
    "suffix3[-1]",
    "suffix3[1]",
    "lower[-1] lower[0]",
    "lower[0] lower[1]",
    "brief[-1] brief[0] brief[1]",
)

DOCUMENT_TEMPLATES = (
    "head[0]",
    "above[0]",
    "style[0] case[0]",
    "before_gap[0]",
    "after_gap[0]",
    *["cases[0] case[0]"] * 2,
    "cases[0] case[0] style[0]",
    *(f"{side} = {side}{n}[0]" for side in ("left", "right", "around") for n in range(MENTIONS)),
)

SEGMENT_TEMPLATES = (
    "length",
    "length lower[last]",
    "lower[all]",
    "brief[all]",
    "lower[first] lower[last]",
    "lower[first-1] lower[last]",
    "lower[first-1] lower[last+1]",
    "lower[first-1] brief[all]",
    "brief[all] lower[last+1]",
    "brief[first-1] brief[all] brief[last+1]",
    "lower[first-2] lower[first-1]",
    "lower[last+1] lower[last+2]",
    *(f"before = lower[first-{n}]" for n in range(1, 5)),
    *(f"after = lower[last+{n}]" for n in range(1, 5)),
)

READING_TEMPLATES = (
    *["base = "] * 2,
    *(f"base {atom} = {atom}" for atom in ("lower[0]", "lower[-1]", "lower[1]", "brief[0]")),
    "base head = head[0]",
)
"""Each is conjoined with a tag that a base gives to the token."""

LINK_TEMPLATES = (
    "link = ",
    *(f"link {atom} = {atom}" for atom in ("word[0]", "lower[-1]", "lower[1]", "case[0]")),
    *(f"link {atom} = {atom}" for atom in ("brief[-1]", "brief[1]", "head[0]")),
)
"""Each is taken at both ends of a skip link, and so is whether the ends agree in it."""
