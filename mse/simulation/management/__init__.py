"""The manager's side of the loop: what is known, what is decided, and what is caught."""
