"""Importers: lab formats become sheets, sheets become pieces of tables, and pieces become a scan."""
