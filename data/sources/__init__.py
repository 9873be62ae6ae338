"""Outside sources: one module for each, over one careful HTTP client."""
