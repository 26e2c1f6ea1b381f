"""How a fleet's level moves through the calendar."""
