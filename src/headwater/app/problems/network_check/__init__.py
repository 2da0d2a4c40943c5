"""Checking a network as it stands against an engineer's criteria."""
