"""From configs and overrides to a checked list of cells. No DictConfig leaves this package."""
