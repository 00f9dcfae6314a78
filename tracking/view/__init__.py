"""MLflow as a view of the store: it is derived from it, and can be rebuilt at any time."""
