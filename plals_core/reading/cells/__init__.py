"""Cells, headers and tables, whatever they were read from."""
