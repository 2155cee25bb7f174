"""Serve a NumPy model to tailnest. A model is two functions, which `serve` describes."""

import pkgutil

from tailnest.draws import Array, Draws
from tailnest.server import Parameters, serve

__all__ = ["Array", "Draws", "Parameters", "serve"]

# Stubs that are generated from the protos are in `tailnest/v1` of some other folder on the path.
__path__ = pkgutil.extend_path(__path__, __name__)
