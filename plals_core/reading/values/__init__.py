"""From cells to numbers, dates and statuses."""
