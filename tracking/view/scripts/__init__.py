"""The scripts that delab adds to pages in MLflow's UI. Each file holds one function expression."""

import json
from pathlib import Path


def script_element(file_name: str, argument: object) -> str:
    """Return the HTML that calls a script's function with an argument of JSON data."""
    function = Path(__file__).with_name(file_name).read_text("utf-8").strip()
    data = json.dumps(argument).replace("<", "\\u003c")  # so that no text can end the element
    return f"<script>{function}({data});</script>"
