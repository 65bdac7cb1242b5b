"""Chained equations: a logit for each item given the others, and a balanced draw."""
