"""Sales by store, item and week; the range; and the one definition of a sell-out."""
