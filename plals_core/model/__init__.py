"""The model, its likelihood, and samples simulated from it."""
