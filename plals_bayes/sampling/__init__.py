"""Drawing from the model, and laying the draws out for ArviZ."""
