"""From the stored replicates of a study to the tables that compare its rules."""
