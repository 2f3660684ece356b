"""The one reader for every table that users supply.

file → `Grid` of text cells → `Header` → `Body` of data rows → `Table` or `Pairs`
"""

from epimigrate.scenarios.tables.formats.decoding import read_text
from epimigrate.scenarios.tables.pairs import Pairs, read_pairs
from epimigrate.scenarios.tables.source import TableSource
from epimigrate.scenarios.tables.table import Table, read_table

__all__ = ["Pairs", "Table", "TableSource", "read_pairs", "read_table", "read_text"]
