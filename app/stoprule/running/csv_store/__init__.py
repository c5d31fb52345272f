"""The `store` of a run: a CSV file that keeps its replications."""
