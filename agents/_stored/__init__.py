"""Stored agents: run folders, the networks in them, and models or modules that a user names."""
