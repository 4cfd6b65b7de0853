"""The lobster's catches, length samples and tags, with their likelihoods."""
