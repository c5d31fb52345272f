"""Stoprule: run-length control for stochastic simulations."""
