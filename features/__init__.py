"""What is known about a store and an item before a week. Private."""
