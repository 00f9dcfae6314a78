"""What all parts of a study use: the console, text files, and the competitions' rules."""
