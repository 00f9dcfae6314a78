"""MLflow as a view of the store: it is derived from the store, and can be rebuilt at any time.

`sync` decides what MLflow should hold, `entries` and `display` build that content, and a `backend`
writes it. `sync_process` does all this in a separate process while a study runs.
"""
