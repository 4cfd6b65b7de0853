"""What compiled kernels are made of: arrays, lanes, and the cache of their machine code."""
