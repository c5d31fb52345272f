"""The stopping rules, one to a file."""
