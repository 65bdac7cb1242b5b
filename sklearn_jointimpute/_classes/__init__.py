"""Imputation classes by the score method."""
