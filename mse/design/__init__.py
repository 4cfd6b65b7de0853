"""Finding good rules: grids of candidates, and tuning."""
