"""The compiled sampler. It imports only kernels and constants, so no other change compiles it again."""
