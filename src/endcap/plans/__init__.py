"""A stored plan, its changes, its approval, and the one way by which it is sent."""
