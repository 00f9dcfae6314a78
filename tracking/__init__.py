"""The results store, and the view of it in MLflow.

Importing this package sets the environment variables that keep MLflow offline.
"""

import os

# MLflow reads these when it is first imported. By default it would contact its makers' servers.
OFFLINE = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
    "MLFLOW_ENABLE_MCP_TOOL_DISCOVERY": "false",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}
os.environ.update(OFFLINE)
