"""Submitting jobs and running them."""
