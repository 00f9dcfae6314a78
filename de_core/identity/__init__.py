"""Telling whether two pieces of a user's code, in two processes or on two days, are the same."""
