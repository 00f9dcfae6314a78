"""Results going out to other tools, and coming in from them."""
