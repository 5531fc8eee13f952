"""Model files and loss files."""

from .model_file import load

__all__ = ["load"]
