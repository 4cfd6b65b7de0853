"""What `mse new` copies: a folder for each kind of stock."""
