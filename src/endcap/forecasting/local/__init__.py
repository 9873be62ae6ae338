"""The local model: plain forecasts from a line's own history, and the network that mixes them."""
