"""The steps of the flows, from stored tables to stored tables. Private."""
