"""A week's purchases: their stored plan, a buyer's changes, their approval, and how they are sent."""
