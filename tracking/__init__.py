"""What is kept of a study: the results store, and its view in MLflow."""

import os

# MLflow reads these when it is first imported. Its defaults would contact its makers' servers.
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
