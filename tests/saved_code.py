"""The component and features that the saved pipelines name. Their results never change."""

import spacy
from spacy.language import Language

from spacy_semicrf import SegmentFeature, TokenFeature, WordFeature


@Language.component("saved_tagger")
def tag(doc):
    for token in doc:
        token.tag_ = "NUMBER" if token.like_num else "NAME" if token.is_title else "OTHER"
        token.lemma_ = token.lower_.rstrip("s") or "s"
    return doc


def has_colon(word):
    return ":" in word


def places(doc):
    return [min(token.i, 5) for token in doc]


def characters(span):
    return len(span.text) // 4


@spacy.registry.misc("saved_feature.v1")
def make_feature(kind: str):
    return {
        "word": WordFeature(has_colon),
        "token": TokenFeature(places),
        "segment": SegmentFeature(characters),
    }[kind]
