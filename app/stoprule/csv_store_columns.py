"""The names of a CSV store's own columns, by which a reader of files knows one too."""

FIRST = ("replication", "seed", "seconds")
CASES = ("point", "scenario", "alternative")
LAST = ("run_status", "run_seed", "model_id")
