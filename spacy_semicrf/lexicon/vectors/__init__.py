"""Tables of word vectors that are small enough to be saved inside a model."""

from .sources import read_table
from .table import Table

__all__ = ["Table", "read_table"]
