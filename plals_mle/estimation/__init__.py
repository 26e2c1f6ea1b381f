"""From spells to the maximum: the search for cuts, and the solver."""
