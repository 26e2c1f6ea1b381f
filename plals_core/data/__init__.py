"""What was recorded, the spells that it implies, and the two tables that they give."""
