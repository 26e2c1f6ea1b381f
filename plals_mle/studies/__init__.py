"""Simulation studies: the paper's, and the same for a user's own model."""
