"""The compiler from a node to the register writes that load it."""

from csid_hdl.table.compiler import Table, compile_table

__all__ = ["Table", "compile_table"]
