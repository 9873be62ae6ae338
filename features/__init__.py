"""What a decision may see of the panel, and the families of features."""
