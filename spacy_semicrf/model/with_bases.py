"""Sharing `doc.ents` between a model's entities and those of its bases."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..features.bases import FLOOR, BaseLattice
from ..features.batch import Batch
from ..text.alignment import outermost
from ..text.labelled import LabelledText
from ..text.pieces import PieceTokens
from .calibration import Calibration
from .distribution import Distribution, Segments
from .familiarity import UNFAMILIAR, Familiarity
from .listing import CANDIDATE, KIND, Listing, list_spans
from .model import Balance

_REACH = 6  # So many words on each side of a segment are judged with it.
_TYPICAL = 0.25  # From this familiarity up, they count as typical.


def wins(
    ours: Segments,
    batch: Batch,
    balance: Balance,
    familiarity: Familiarity | None,
    corrections: Sequence[LabelledText],
) -> NDArray[np.bool_]:
    """Whether each of our segments takes the place of a base's entity that it overlaps.

    On text unlike its training text, a model is often sure and wrong. So a segment wins only if its
    text is familiar, if the words around it are typical, or if `correct` was given its name.
    """
    if familiarity is None:
        is_ours = ours.probabilities >= balance.least_to_displace
    else:
        owners, ranks = batch.tokens.owners(ours.starts), batch.columns.ranks
        bounds = ranks[batch.tokens.doc_bounds]
        starts = np.maximum(ranks[ours.starts] - _REACH, bounds[owners])
        ends = np.minimum(ranks[ours.ends] + _REACH, bounds[owners + 1])
        is_ours = familiarity.of_texts(batch)[owners] >= UNFAMILIAR
        is_ours |= familiarity.of_words(batch, starts, ends) >= _TYPICAL
    if names := {"".join(c.text[a:b].split()) for c in corrections for a, b, _ in c.mentions}:
        words = batch.tokens.words_of(ours.starts, ours.ends)
        is_ours |= np.array(["".join("".join(own).split()) in names for own in words], bool)
    return is_ours


def share_out(
    ours: Segments,
    is_ours: NDArray[np.bool_],
    labels: Sequence[str],
    balance: Balance,
    batch: Batch,
    bases: BaseLattice | None,
    decoded: Distribution | None,
    threshold: float,
) -> tuple[Segments, Listing]:
    """Our segments, less those that give way to a base's, and all the entities of the bases.

    A base's entity counts for `doc.ents` if its label is not one of ours, and it overlaps no entity
    of ours or of an earlier base.
    is_ours: whether each of our segments takes the place of such an entity.
    """
    names = tuple(name for layer in (bases.labels if bases else ()) for name in layer)
    is_foreign = np.array([False, *(name not in labels for name in names)])
    layers = own = _entities(bases, None, balance, threshold)
    if decoded is not None and decoded.product is not None:
        layers = _entities(bases, decoded, balance, threshold)
    if isinstance(batch.tokens, PieceTokens):
        whole = np.arange(len(batch.tokens.source) + 1)
        first = batch.tokens.origins.searchsorted(whole).astype(np.int32)
        layers = own = [s._replace(starts=first[s.starts], ends=first[s.ends]) for s in own]
    theirs = Segments.joined(own)
    is_free = ~ours.overlap(theirs.where(is_foreign[theirs.labels]))
    ours = ours._replace(chosen=ours.chosen & (is_ours | is_free))
    if layers is not own and not balance.revises_everywhere:
        chosen = ours.where(ours.chosen)
        layers = [revised(*pair, chosen) for pair in zip(own, layers, strict=True)]

    entities = ours.where(ours.chosen & (ours.probabilities >= threshold))
    theirs = Segments.joined(layers)
    ranks = np.arange(len(layers) + 1).repeat([len(part.starts) for part in (entities, *layers)])
    places = np.vstack([entities.places, theirs.places * is_foreign[theirs.labels, None]])
    has_room = outermost(places, ranks)[len(entities.starts) :]
    order = np.lexsort((theirs.ends, theirs.starts))
    listed = list_spans(theirs.where(order), batch.tokens.attrs, batch.tokens.doc_bounds, 0.0, True)
    listing = Listing(*listed, names)
    listing.table[~has_room[order], KIND] = CANDIDATE
    return ours, listing


def revised(own: Segments, joint: Segments, ours: Segments) -> Segments:
    """A base's own entities, replaced by those of joint decoding wherever one of `ours` lies."""
    is_touched = own.overlap(ours)
    kept, open_to_change = own.where(~is_touched), Segments.joined([ours, own.where(is_touched)])
    changed = joint.where(joint.overlap(open_to_change) & ~joint.overlap(kept))
    both = Segments.joined([kept, changed])
    return both.where(both.starts.argsort())


def _entities(
    bases: BaseLattice | None, joint: Distribution | None, balance: Balance, threshold: float
) -> list[Segments]:
    """Each base's entities: its own answer, or that of joint decoding."""
    if bases is None:
        return []
    layers, n_labels = [], 0
    for number, names in enumerate(bases.labels):
        if joint is None:
            found = Segments.of_layer(bases.trellis, number, bases.marginals)
        else:
            found = Segments.of_layer(joint.trellis, number + 1, joint.marginals)
            # A high weight has made the base's probabilities sharper than they are.
            blunt = Calibration(slope=1 / max(balance.base.weight, 1.0))
            found = found._replace(probabilities=blunt.confidences(found.probabilities))
        # A base's lattice lacks its unlikely segments, so it is never quite as sure as this.
        found = found._replace(probabilities=found.probabilities * (1 - FLOOR))
        found = found.where(found.chosen & (found.probabilities >= threshold))
        layers.append(found._replace(labels=found.labels + n_labels))
        n_labels += len(names)
    return layers
