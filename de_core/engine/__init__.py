"""One run: the compiled loop, the search that wraps an algorithm, and constraint handling."""
