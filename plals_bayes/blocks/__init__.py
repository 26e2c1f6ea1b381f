"""What a PyMC user builds with: the likelihood as a variable, the figures as expressions, and the way back."""
