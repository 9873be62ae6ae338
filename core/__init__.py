"""Prescriptions from data: the maths on arrays."""

__version__ = "0.1.0"
