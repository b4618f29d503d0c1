"""Feature sets: all that decides which features a text has. Each is saved with its weights."""

from dataclasses import dataclass, replace
from typing import Any

WINDOW = 2
CASE_RULES = ALWAYS, WHERE_INFORMATIVE, NEVER = "always", "where informative", "never"
_AFFIXES = [f"{side}{n}[0]" for side in ("prefix", "suffix") for n in range(1, 6)]
_MENTIONS = [f"{side} = {side}{n}[0]" for side in ("left", "right", "around") for n in range(3)]


def window(column: str) -> list[str]:
    """A template for a column at each offset around a token."""
    return [f"{column}[{offset}]" for offset in range(-WINDOW, WINDOW + 1)]


@dataclass(frozen=True)
class FeatureSet:
    """Templates (see `templates`), and the constants that a result depends on.

    version: of the rules that turn tokens into columns. Released rules never change. In 1
        every token is a word, as it is written. For 2, see `layout`.
    token, document, segment: the templates of each token, of what its Doc says of it, and of each
        candidate segment.
    base: each is conjoined with a tag that a base gives to the token.
    link: each is taken at both ends of a skip link, and so is whether the ends agree in it.
    reads_case: one of CASE_RULES. Where case is not read, a word counts as its lower case.
    plain_edges: whether a sentence's edge has the transitions of a word outside entities, so that
        it matters little whether sentences are marked.
    least_match: a match of a dictionary's entry is a candidate if its token scores reach this.
        With None, matches are neither candidates nor features.
    added: the offsets at which a token sees a column that a config adds.
    emphasis: how many times a user's feature is repeated. Dozens of built-in features can learn the
        training data by heart, which would end learning before a single copy had much weight.
    similarity_emphasis: the same for a segment's similarity to a dictionary's entries.
    floor: a segment is a candidate if the token scores alone give it a higher probability.
    longest_phrase: longer segments have no `[all]` features and share one `length`.
    vector_length: every word vector is scaled to it, so that one learning rate serves all tables.
    vector_by_case, vector_topic: the scales of two more uses of a vector. See `VectorTerm`.
    link_reach: a mention is linked to this many before it, so its links are few.
    link_rounds: of belief propagation.
    given: the names of the columns that `Pieces.split` adds, for a model that reads pieces.
    labeller: the templates of a span, for a model that has a labeller.
    inner_shares: for a model of long entities, how much the score of an inner token counts with
        each label. See `weigh_inner`.
    """

    version: int
    token: tuple[str, ...]
    document: tuple[str, ...]
    segment: tuple[str, ...]
    base: tuple[str, ...]
    link: tuple[str, ...]
    reads_case: str = ALWAYS
    plain_edges: bool = False
    least_match: float | None = None
    added: tuple[int, ...] = (-2, -1, 0, 1, 2)
    emphasis: int = 4
    similarity_emphasis: int = 5
    floor: float = 1e-3
    longest_phrase: int = 10
    vector_length: float = 2.5
    vector_by_case: float = 0.0
    vector_topic: float = 0.0
    link_reach: int = 3
    link_rounds: int = 4
    given: tuple[str, ...] = ()
    labeller: tuple[str, ...] = ()
    inner_shares: tuple[float, ...] = ()

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "FeatureSet":
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in values.items()
        }
        return cls(**fields)

    @property
    def templates(self) -> tuple[str, ...]:
        return self.token + self.document + self.segment + self.base + self.link + self.labeller

    def added_templates(self, column: str) -> list[str]:
        """The token templates of a column that a config adds."""
        return [f"{column}[{offset}]" for offset in (*self.added, *[0] * (self.emphasis - 1))]


V1 = FeatureSet(
    version=1,
    token=(
        "bias = ",
        "word[0]",
        "shape[0]",
        "size[0] case[0]",
        *window("lower"),
        *window("brief"),
        *_AFFIXES,
        "suffix3[-1]",
        "suffix3[1]",
        "lower[-1] lower[0]",
        "lower[0] lower[1]",
        "brief[-1] brief[0] brief[1]",
    ),
    document=(
        "head[0]",
        "above[0]",
        "style[0] case[0]",
        "before_gap[0]",
        "after_gap[0]",
        *["cases[0] case[0]"] * 2,
        "cases[0] case[0] style[0]",
        *_MENTIONS,
    ),
    segment=(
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
    ),
    base=(
        *["base = "] * 2,
        *(f"base {atom} = {atom}" for atom in ("lower[0]", "lower[-1]", "lower[1]", "brief[0]")),
        "base head = head[0]",
    ),
    link=(
        "link = ",
        *(f"link {atom} = {atom}" for atom in ("word[0]", "lower[-1]", "lower[1]", "case[0]")),
        *(f"link {atom} = {atom}" for atom in ("brief[-1]", "brief[1]", "head[0]")),
    ),
)
"""That of `spacy_semicrf.Linear.v1`. Models of format 1 do not hold theirs, so it never changes."""

V2 = replace(
    V1,
    version=2,
    token=(
        *V1.token,
        *(f"lead{n}[0] shape[0]" for n in range(1, 5)),
        "case[0]",
        "case[0] lower[0]",
        "gap[0]",
        "next_gap[0]",
        "glue[0]",
        "glue[0] lower[0]",
        "kinds[0]",
        *(f"gram{n}[0]" for n in range(8)),
    ),
    document=(*V1.document, "head[0] = wrapped_head[0]"),
    reads_case=WHERE_INFORMATIVE,
    plain_edges=True,
    least_match=-12.0,
    vector_length=1.75,
    vector_by_case=0.7,
    vector_topic=4.0,
)
"""That of `spacy_semicrf.Linear.v2`, chosen on dev data."""
