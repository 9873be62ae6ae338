"""From a week's demand curves to its orders, part by part."""
