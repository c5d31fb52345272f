"""Numerics: the cell path, variance estimators and critical values."""
