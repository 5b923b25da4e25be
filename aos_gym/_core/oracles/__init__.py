"""Oracles: each answers a guard's questions about one kind of problem."""
