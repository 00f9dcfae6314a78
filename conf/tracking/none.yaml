# The store alone. `delab sync` or `delab ui` can build the MLflow view later.
enabled: false
