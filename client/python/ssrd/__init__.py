"""A client of ssrd: arrays or paths go in, and an array comes out.

result = ssrd.Client().render(color=rgb, depth=z, params={"camera.fov_x": 50, "output": "composite"})
result.image
"""

from .client import Client, KeptFrame
from .errors import Error, ServerError, Unreachable
from .result import Result

__all__ = ["Client", "Error", "KeptFrame", "Result", "ServerError", "Unreachable"]
