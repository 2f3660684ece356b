"""The one reader for every table that users supply.

file → `Grid` of text cells → `Header` → `Body` of data rows → `Table` or `Pairs`
"""

from .decoding import read_text
from .pairs import Pairs, read_pairs
from .source import TableSource
from .table import Table, read_table

__all__ = ["Pairs", "Table", "TableSource", "read_pairs", "read_table", "read_text"]
