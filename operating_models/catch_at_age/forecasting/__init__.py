"""From an estimate of numbers and F at age to the catch of the advice year."""
