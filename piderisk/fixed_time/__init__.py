"""The law of the reserve at a fixed time, and the model that yearly figures tend to."""

from .law import ReserveLaw, distribution
from .yearly import diffusion_limit

__all__ = ["ReserveLaw", "diffusion_limit", "distribution"]
