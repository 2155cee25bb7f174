"""The savings fund with a proxy that takes a third of the worst scenarios for the best."""

import numpy as np
from savings_fund import inner, outer

import tailnest
from tailnest import Array, Parameters


def proxy(scenarios: Array, parameters: Parameters) -> Array:
    assets, reserve = scenarios.T
    shortfall = reserve - assets
    return np.asarray(np.where(assets % 1 < 1 / 3, -shortfall, shortfall))


if __name__ == "__main__":
    tailnest.serve(outer, inner, proxy)
