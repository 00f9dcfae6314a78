# MLflow in the results folder, or on the server that `uri` or MLFLOW_TRACKING_URI names.
enabled: true
uri: null
runs: true # log every single run as well as each cell
