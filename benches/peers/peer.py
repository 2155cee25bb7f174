"""What each peer offers. Prices are discounted, and start at 1."""

from typing import Protocol

from .terms import Array


class Peer(Protocol):
    name: str
    # The paths to take in one call: as many as suit its caches and its overheads.
    batch: int

    def log_growth(self, economy: str, states: Array, months: int) -> Array:
        """The end of a risk-neutral path from each state."""

    def withdrawal_deltas(self, funds: Array, guarantees: Array, months: int) -> Array:
        """A GMWB book's derivative in the log price, on lognormal paths. A row is a policy."""

    def own_funds(self, paths: int) -> Array:
        """The life fund's discounted dividends on each path."""

    def proxy(self, is_wild: Array) -> tuple[Array, Array]:
        """The last price and the Black-Scholes hedge's loss, in a scenario from each regime."""
