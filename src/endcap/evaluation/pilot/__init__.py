"""Pilots: stores that order with endcap, against matched stores that do not."""
