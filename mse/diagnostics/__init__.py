"""Questioning a fit by fitting it again in other ways."""
