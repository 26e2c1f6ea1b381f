"""Drawing from the posterior.

Our own sampler is compiled, and needs no PyMC. `state` holds its arrays, and `density` the prior and the likelihood.
A file for each thing that moves follows: `hazard`, `speeds`, `effects` and `shocks`; `counting` and `late_entry` help.
`sweep` puts their moves in order, `chain` is one chain, and `run` runs several until they have settled. `step` offers
the same moves to ``pm.sample``, and `nuts` is the other sampler.
"""
