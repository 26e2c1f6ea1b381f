"""Intervals for the parameters: profile likelihood, information, and the bootstrap."""
