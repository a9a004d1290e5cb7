"""Genotype likelihoods as a result: stored once, and written as text on demand."""
