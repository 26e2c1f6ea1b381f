"""Compiled loops. They import only kernels and constants, so no other change compiles them again."""
