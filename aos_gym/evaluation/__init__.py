"""Sweeps over policies and guards, and their report."""
