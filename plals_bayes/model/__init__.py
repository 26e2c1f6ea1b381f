"""What is believed and what was seen, as a few small arrays; and the PyMC model that they define."""
