"""The `stoprule` command."""
