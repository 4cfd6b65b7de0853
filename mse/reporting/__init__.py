"""Tables and the report for managers."""
