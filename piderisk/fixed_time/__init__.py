"""The law of the reserve at a fixed time, and the model that yearly figures tend to."""

from .yearly import diffusion_limit

__all__ = ["diffusion_limit"]
