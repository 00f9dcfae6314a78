"""Check whether stored results can be trusted, and warn of those that cannot.

`opening` opens a study for a reader, with all checks. `result_warnings` collects a study's
warnings. Those about changed code come from `outdated`, which uses `runtime_dependencies`.
"""
