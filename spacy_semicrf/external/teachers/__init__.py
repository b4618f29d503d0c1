"""Teachers, which label bare text for a semi-CRF to learn from."""

from .labelling import Teacher, bare_docs, label

__all__ = ["Teacher", "bare_docs", "label"]
