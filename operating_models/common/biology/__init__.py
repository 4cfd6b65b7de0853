"""One definition each of recruitment, growth, selectivity and Baranov's equation."""
