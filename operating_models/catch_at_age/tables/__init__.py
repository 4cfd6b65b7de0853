"""Importing any assessment from its numbers and F at age."""
