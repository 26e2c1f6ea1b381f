"""The process of failing and being repaired, on plain arrays."""
