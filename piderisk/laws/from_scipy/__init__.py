"""Turning a SciPy distribution into a law whose tail can be trusted."""
