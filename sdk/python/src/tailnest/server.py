"""Answers a worker's requests with a model's functions."""

import json
import os
import socket
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tailnest import wire
from tailnest.draws import Array, Draws, generators

Parameters = Mapping[str, Any]
Outer = Callable[[np.random.Generator, int, Parameters], ArrayLike]
Inner = Callable[[Array, Draws, Parameters], ArrayLike | tuple[ArrayLike, ArrayLike]]
Proxy = Callable[[Array, Parameters], ArrayLike]

# The numbers that model.proto gives to the calls, to a request's fields, and to a reply's.
OUTER, INNER, PROXY = 1, 2, 3
CALL, PARAMETERS, SEEDS, COUNT, SCENARIOS, WIDTH, MIRROR, WITH_CONTROLS = range(1, 9)
VALUES, CONTROLS, REPLY_WIDTH, ERROR = range(1, 5)


def serve(outer: Outer, inner: Inner, proxy: Proxy | None = None) -> None:
    """Serves a model until tailnest is done with it.

    `outer(rng, count, parameters)` gives `count` real-world scenarios, as an array with a row of
    risk factors for each.

    `inner(scenarios, draws, parameters)` gives samples of shape (scenarios, draws.paths), whose
    mean along a row is that scenario's loss. It may give a pair: the samples, and a control for
    each whose true mean is zero.

    `proxy(scenarios, parameters)` gives a cheap approximation to each scenario's loss.
    """
    path = os.environ.get("TAILNEST_MODEL_SOCKET")
    if path is None:
        raise SystemExit('tailnest starts this model: tailnest run JOB --model "NAME=python FILE"')
    model = _Model(outer, inner, proxy)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(path)
        stream = connection.makefile("rb")
        while (request := wire.receive(stream)) is not None:
            try:
                reply = model.answer(request)
            except Exception:
                reply = {ERROR: memoryview(traceback.format_exc()[-3000:].encode(errors="replace"))}
            wire.send(connection, reply)


@dataclass(frozen=True)
class _Model:
    outer: Outer
    inner: Inner
    proxy: Proxy | None

    def answer(self, request: wire.Message) -> wire.Message:
        numbers = {field: value for field, value in request.items() if isinstance(value, int)}
        data = {field: value for field, value in request.items() if not isinstance(value, int)}
        parameters, count = json.loads(bytes(data[PARAMETERS])), numbers.get(COUNT, 0)
        seeds = np.frombuffer(data.get(SEEDS, b""), "<u8").reshape(-1, 4).copy()
        if numbers[CALL] == OUTER:
            blocks = [np.asarray(self.outer(rng, count, parameters)) for rng in generators(seeds)]
            rows = np.concatenate(
                [block[:, None] if block.ndim == 1 else block for block in blocks]
            )
            width = rows.shape[1] if rows.ndim > 1 else 1
            return {VALUES: _checked("outer", rows, len(seeds) * count, width), REPLY_WIDTH: width}

        scenarios = np.frombuffer(data[SCENARIOS], "<f8").reshape(-1, numbers[WIDTH]).copy()
        if numbers[CALL] == PROXY:
            if self.proxy is None:
                raise ValueError("this method needs a proxy, and the model gave `serve` none")
            return {VALUES: _checked("proxy", self.proxy(scenarios, parameters), len(scenarios))}

        answer = self.inner(scenarios, Draws(seeds, count, MIRROR in numbers), parameters)
        samples, controls = answer if isinstance(answer, tuple) else (answer, None)
        reply: wire.Message = {VALUES: _checked("inner", samples, len(scenarios), count)}
        if WITH_CONTROLS in numbers:
            if controls is None:
                raise ValueError("method.control needs `inner` to give (samples, controls)")
            reply[CONTROLS] = _checked("the control", controls, len(scenarios), count)
        return reply


def _checked(source: str, values: ArrayLike, *shape: int) -> memoryview:
    array = np.ascontiguousarray(values, "<f8")
    if array.shape != shape:
        raise ValueError(
            f"{source} gave an array of the wrong shape: {array.shape}, and not {shape}"
        )
    return array.data.cast("B")
