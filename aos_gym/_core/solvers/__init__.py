"""Minimize one step's cost, or a whole episode's in hindsight."""
