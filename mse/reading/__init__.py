"""The one reader behind every data input."""

from mse.reading.table import Source, Table, read_table

__all__ = ["Source", "Table", "read_table"]
