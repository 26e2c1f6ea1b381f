"""One reader for the tables that engineers keep.

A file becomes a table of `cells` (`formats`), whose `columns` get roles. Then their `values` are parsed, and the rows
are gathered into systems (`forms`).
"""
