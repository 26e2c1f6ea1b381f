"""The model: its priors, its grid of cuts, its formulas and its PyMC graph."""
