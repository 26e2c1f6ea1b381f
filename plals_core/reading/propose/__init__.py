"""Guessing how a table is to be read. It ends in a mapping, or in questions."""
