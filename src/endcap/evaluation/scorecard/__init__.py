"""The stored forecasts and plans, against what then happened."""
