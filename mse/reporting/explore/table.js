// The table of figures.

