"""One reader each for catches, indices, samples of lengths or ages, and tables by age."""
