"""Answers a worker's requests with a model's functions."""

import json
import os
import socket
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tailnest import wire
from tailnest.draws import Array, Draws, generators
from tailnest.fingerprint import of_code

Parameters = Mapping[str, Any]
Outer = Callable[[np.random.Generator, int, Parameters], ArrayLike]
Outputs = ArrayLike | Mapping[str, ArrayLike]
Samples = Outputs | tuple[Outputs, ArrayLike]
Inner = Callable[[Array, Draws, Parameters], Samples]
Proxy = Callable[[Array, Parameters], Outputs]
Today = Callable[[Draws, Parameters], Samples]

# The numbers that model.proto gives to the calls, and to the fields of each message.
OUTER, INNER, PROXY, TODAY = 1, 2, 3, 4
CALL, PARAMETERS, SEEDS, COUNT, SCENARIOS, WIDTH, MIRROR, WITH_CONTROLS = range(1, 9)
VALUES, CONTROLS, REPLY_WIDTH, ERROR, OUTPUTS, ARE_VALUES, FINGERPRINT = range(1, 8)
LABEL, OUTPUT_VALUES = 1, 2

# A failure is reported with this many characters from the end of its traceback.
_TRACEBACK_KEPT = 3000


def serve(
    outer: Outer | None,
    inner: Inner,
    proxy: Proxy | None = None,
    today: Today | None = None,
    fingerprint: str | None = None,
) -> None:
    """Serves a model until tailnest is done with it.

    `outer(rng, count, parameters)` gives `count` real-world scenarios, as an array with a row of
    risk factors for each. It may be `None` if the job gives the model `drivers` as its scenarios.

    `inner(scenarios, draws, parameters)` gives samples of shape (scenarios, draws.paths), whose
    mean along a row is that scenario's loss. They may come as a dict of labelled parts that add up
    to them. It may give a pair: the samples, and a control for each whose true mean is zero.

    `proxy(scenarios, parameters)` gives a cheap approximation to each scenario's loss.

    `today(draws, parameters)` gives samples of the value today, in the shape of `draws.normal()`.
    With it, `inner` and `proxy` give values at the horizon, and the loss is the fall in value.

    `fingerprint` names this version of the model, so that its results are never mixed with
    another's. The default is a hash of its code. Give your own if it also reads files of data.
    """
    model = _Model(outer, inner, proxy, today)
    version = of_code([outer, inner, proxy, today]) if fingerprint is None else fingerprint
    with _connect() as connection:
        stream = connection.makefile("rb")
        while (request := wire.receive(stream)) is not None:
            try:
                reply = model.answer(request)
            except Exception:
                problem = traceback.format_exc()[-_TRACEBACK_KEPT:]
                reply = [(ERROR, problem.encode(errors="replace"))]
            wire.send(connection, [*reply, (FINGERPRINT, version.encode())])


def _connect() -> socket.socket:
    """Connects to the worker that started this process: by TCP on Windows, as model.proto says."""
    if path := os.environ.get("TAILNEST_MODEL_SOCKET"):
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(path)
    elif address := os.environ.get("TAILNEST_MODEL_ADDRESS"):
        host, _, port = address.rpartition(":")
        connection = socket.create_connection((host, int(port)))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        connection.sendall(os.environ["TAILNEST_MODEL_SECRET"].encode())
    else:
        raise SystemExit('tailnest starts this model: tailnest run JOB --model "NAME=python FILE"')
    return connection


@dataclass(frozen=True)
class _Model:
    outer: Outer | None
    inner: Inner
    proxy: Proxy | None
    today: Today | None

    def answer(self, request: wire.Message) -> wire.Fields:
        numbers = {field: value for field, value in request.items() if isinstance(value, int)}
        data = {field: value for field, value in request.items() if not isinstance(value, int)}
        parameters, count = json.loads(bytes(data[PARAMETERS])), numbers.get(COUNT, 0)
        seeds = np.frombuffer(data.get(SEEDS, b""), "<u8").reshape(-1, 4).copy()
        if numbers[CALL] == OUTER:
            return self._scenarios(seeds, count, parameters)

        flags: wire.Fields = [(ARE_VALUES, int(self.today is not None))]
        draws, with_controls = Draws(seeds, count, MIRROR in numbers), WITH_CONTROLS in numbers
        if numbers[CALL] == TODAY:
            if self.today is None:
                raise ValueError(
                    "the job sets `book.value_today`, and `serve` was given no `today`"
                )
            answer = self.today(draws, parameters)
            return flags + _samples("today", answer, with_controls, len(seeds), count)

        scenarios = np.frombuffer(data[SCENARIOS], "<f8").reshape(-1, numbers[WIDTH]).copy()
        if numbers[CALL] == PROXY:
            if self.proxy is None:
                raise ValueError("this method needs a proxy, and the model gave `serve` none")
            return flags + _outputs("proxy", self.proxy(scenarios, parameters), len(scenarios))
        answer = self.inner(scenarios, draws, parameters)
        return flags + _samples("inner", answer, with_controls, len(scenarios), count)

    def _scenarios(
        self, seeds: NDArray[np.uint64], count: int, parameters: Parameters
    ) -> wire.Fields:
        if self.outer is None:
            raise ValueError("`serve` was given no `outer`, so the model's book needs `drivers`")
        blocks = [np.asarray(self.outer(rng, count, parameters)) for rng in generators(seeds)]
        rows = np.concatenate([block[:, None] if block.ndim == 1 else block for block in blocks])
        width = rows.shape[1] if rows.ndim > 1 else 1
        return [(VALUES, _checked("outer", rows, len(seeds) * count, width)), (REPLY_WIDTH, width)]


def _samples(source: str, answer: Samples, with_controls: bool, *shape: int) -> wire.Fields:
    samples, controls = answer if isinstance(answer, tuple) else (answer, None)
    reply = _outputs(source, samples, *shape)
    if with_controls:
        if controls is None:
            raise ValueError(f"method.control needs `{source}` to give (samples, controls)")
        reply.append((CONTROLS, _checked("the control", controls, *shape)))
    return reply


def _outputs(source: str, outputs: Outputs, *shape: int) -> wire.Fields:
    if not isinstance(outputs, Mapping):
        return [(VALUES, _checked(source, outputs, *shape))]
    reply: wire.Fields = []
    for label, values in outputs.items():
        checked = _checked(f"output {label!r} of {source}", values, *shape)
        output = wire.encode([(LABEL, str(label).encode()), (OUTPUT_VALUES, checked)])
        reply.append((OUTPUTS, b"".join(output)))
    return reply


def _checked(source: str, values: ArrayLike, *shape: int) -> memoryview:
    array = np.ascontiguousarray(values, "<f8")
    if array.shape != shape:
        raise ValueError(
            f"{source} gave an array of the wrong shape: {array.shape}, and not {shape}"
        )
    return array.data.cast("B")
