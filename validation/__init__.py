"""Holds piderisk against closed forms, reference values and the literature: `python -m validation`."""
