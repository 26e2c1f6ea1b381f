"""Life distributions on plain arrays. Nothing here knows of a model or of data."""
