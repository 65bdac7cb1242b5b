"""Fit the equations."""
