"""One run from the inside: the loop, the search that it drives, and their state."""
