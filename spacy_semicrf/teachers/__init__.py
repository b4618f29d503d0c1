"""Teachers, which label bare text for a semi-CRF to learn from."""

from .labelling import Teacher, label

__all__ = ["Teacher", "label"]
