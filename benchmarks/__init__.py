"""Benchmarks: `make bench`, or `make bench ONLY="engine problems"`."""
