"""From a `StudyConfig` to a `Plan` of checked cells. Nothing here knows Hydra or OmegaConf.

sweep          pairs algorithms with problems, and expands their sweeps into points
plan           checks each point, and makes a cell and a job of it
problems       checks a problem's options, with the help of the next two
variables      checks a problem's named variables
constraints    checks a problem's constraints
"""
