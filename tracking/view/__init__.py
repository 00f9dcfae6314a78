"""MLflow as a view of the store: it is derived from the store, and can be rebuilt at any time.

`sync` brings a study's experiments up to date. Each experiment has a module that decides its
content: `comparison`, `cells`, `single_runs`, `trials` and `report`. `layout` decides how the UI
opens it, and a `backend` writes it. `sync_process` does all this in a separate process while a
study runs.
"""
