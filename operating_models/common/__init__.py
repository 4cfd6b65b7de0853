"""What the models share: readers of data, biology, equilibria and solvers."""
