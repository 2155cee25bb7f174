"""Serve a NumPy model to tailnest. A model is two functions, which `serve` describes."""

from tailnest.draws import Array, Draws
from tailnest.server import Parameters, serve

__all__ = ["Array", "Draws", "Parameters", "serve"]
