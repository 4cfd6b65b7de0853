"""The state-space assessment model, SAM (Nielsen & Berg 2014), with its files and its refits."""
