"""Export a study's results to other tools, and import other algorithms' results into a study."""
