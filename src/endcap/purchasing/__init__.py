"""Orders to suppliers: their lead times, and what each warehouse should buy."""
