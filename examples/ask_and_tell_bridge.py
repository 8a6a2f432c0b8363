"""Another program as a method, by lines of JSON. docs/ask-and-tell.md has the protocol."""

import json
import shlex
import subprocess
import tempfile
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from typing import Annotated, Any

import numpy as np
from pydantic import Field

import rbdo_bench as rb


class Child:
    """A running program. It stays in our process group, so that it dies with a killed worker."""

    def __init__(self, command: str, patience: float) -> None:
        if not (words := shlex.split(command)):
            raise rb.InputError("the command is empty")
        self.patience, self.silent = patience, False
        self.errors = tempfile.TemporaryFile()  # noqa: SIM115  (a pipe would fill, and block it)
        self.process: Any = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self.errors
        )

    def exchange(self, message: dict[str, Any] | None) -> str:
        """Send a message, if any. Return the program's next line, or "" after its clean exit."""
        timer = threading.Timer(self.patience, self._give_up)
        timer.start()
        try:
            if message is not None:
                with suppress(OSError):  # it has gone, and its exit code will say why
                    self.process.stdin.write(json.dumps(message).encode() + b"\n")
                    self.process.stdin.flush()
            line: str = self.process.stdout.readline().decode(errors="replace")
            code = 0 if line.endswith("\n") else self.process.wait()
        finally:
            timer.cancel()
        if self.silent:
            raise TimeoutError(f"the program sent no line in {self.patience:g} s; does it flush?")
        if code != 0:
            self.errors.seek(0)
            last_words = self.errors.read()[-600:].decode(errors="replace")
            raise RuntimeError(f"the program ended with code {code}: {last_words}")
        return line

    def _give_up(self) -> None:
        self.silent = True
        self.process.kill()

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for stream in (self.process.stdin, self.process.stdout, self.errors):
            with suppress(OSError):
                stream.close()


def plain(values: Any) -> Any:
    """Return what JSON can spell: lists, with the largest float for infinity."""
    return np.nan_to_num(values, nan=np.nan).tolist()


def greeting(oracle: rb.Oracle, rng: np.random.Generator) -> dict[str, Any]:
    return {
        **{key: getattr(oracle, key) for key in ("n_design", "n_random", "budget")},
        **{key: plain(getattr(oracle, key)) for key in ("lower", "upper", "start", "target_pf")},
        "catalogues": [None if values is None else plain(values) for values in oracle.catalogues],
        "seed": int(rng.integers(1, 2**31 - 1)),  # fits any language's integers
    }


def answer(oracle: rb.Oracle, request: Any) -> dict[str, Any]:
    try:
        match request:
            case {"ask": "margins", "x": x, "u": u, **rest} if not rest:
                return {"margins": plain(oracle.margins(x, u)), "remaining": oracle.remaining}
            case {"ask": "cost" | "constraints" as what, "x": x, **rest} if not rest:
                return {what: plain(getattr(oracle, what)(x))}
    except rb.BudgetExhausted as refusal:
        return {"refused": str(refusal), "remaining": oracle.remaining}
    raise rb.InputError("it is no message of the protocol")


@rb.method("program", cannot_handle=["loss", "failure_cost", "no_target"])
def program(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    command: str,
    patience: Annotated[float, Field(gt=0, le=1e6)] = 60.0,
) -> Generator[rb.Array, None, rb.Unconfirmed | None]:
    """Serve the program that `command` starts. It may be silent for `patience` seconds."""
    with closing(Child(command, patience)) as child:
        reply: dict[str, Any] | None = greeting(oracle, rng)
        while line := child.exchange(reply):
            try:
                match request := json.loads(line):
                    case {"recommend": x, **rest} if not rest:
                        oracle.cost(x)  # refuses a bad design here, where its line is known
                        reply = None
                        yield np.array(x, dtype=float)
                    case {"unconfirmed": str(reason), **rest} if not rest:
                        return rb.Unconfirmed(reason)
                    case _:
                        reply = answer(oracle, request)
            except (json.JSONDecodeError, rb.InputError) as error:
                raise RuntimeError(f"the program's line {line.strip()[:80]!r}: {error}") from None
    return None
