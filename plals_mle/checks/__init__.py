"""What is checked after a fit: its constraints, its cuts, a test of fit, a test of load sharing, and its rivals."""
