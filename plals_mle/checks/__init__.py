"""What is checked after a fit: its constraints, its cuts, two tests, and its rivals."""
