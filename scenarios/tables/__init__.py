"""The one reader for every table that users supply."""

from .plain import Pairs, Table, read_pairs, read_table, read_text
from .source import TableSource

__all__ = ["Pairs", "Table", "TableSource", "read_pairs", "read_table", "read_text"]
