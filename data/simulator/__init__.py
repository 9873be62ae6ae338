"""A seeded video market whose true demand is known."""
