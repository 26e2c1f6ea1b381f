"""From columns with roles to records: a row for each system, or several."""
