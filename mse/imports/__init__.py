"""How names are imported: late, from where they used to be, or past a user's own file."""
