"""The spec, the status and the engine that feeds batches to rules. No I/O."""
