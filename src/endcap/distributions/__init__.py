"""Distributions of demand on arrays, which the library and the pipeline share."""
