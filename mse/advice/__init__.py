"""A rule in real use: this year's TAC, and the check for exceptional circumstances."""
