"""Identifying a user's code across processes and sessions: digests, pickles, package versions."""
