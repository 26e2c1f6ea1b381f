"""The compiled loops of maximum likelihood. They import only kernels and constants."""
