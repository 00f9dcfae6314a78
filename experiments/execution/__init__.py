"""Making a plan's missing runs, in this process or on Ray, and storing them as they finish."""
