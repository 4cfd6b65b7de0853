"""A rule in real use: this year's limit, and the check for exceptional circumstances."""
