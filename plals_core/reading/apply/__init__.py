"""Reading a table as a mapping says. No word in a header or a status has a meaning of its own here."""
