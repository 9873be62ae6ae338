"""Forecasters and their registry, sample paths, and the table and page of a forecast."""
