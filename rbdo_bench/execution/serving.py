"""The inside of a worker process."""

import os
import pickle
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from ..errors import describe
from ..plugins.registry import ESTIMATORS
from ..standard_streams import forgive_stderr
from ..threads import single_threaded
from .jobs import Lost, Unsendable


def serve(requests: int, replies: int) -> None:
    """Do the jobs that arrive on one file descriptor, and answer on the other."""
    forgive_stderr()  # a log that nobody reads any more must not fail a run
    folder, pickled, loaded = Path.cwd(), dict[str, bytes](), dict[str, Any]()
    with os.fdopen(requests, "rb") as inbox, os.fdopen(replies, "wb") as outbox, single_threaded():

        def send(*message: Any) -> None:
            outbox.write(cloudpickle.dumps(message))
            outbox.flush()

        def do(call: bytes) -> Any:
            try:
                function, keys, arguments = pickle.loads(call)
                for key in keys:
                    if key not in loaded:
                        loaded[key] = pickle.loads(pickled[key])
                        del pickled[key]
                estimators, *shared = (loaded[key] for key in keys)
            except Exception as error:
                return Unsendable(describe(error))
            for estimator in estimators:
                ESTIMATORS.add(estimator)
            return function(lambda *stage: send("stage", *stage), *shared, *arguments)

        send("ready")
        while inbox.peek(1):
            call, parts = pickle.load(inbox)
            pickled |= parts
            with suppress(OSError):
                os.chdir(folder)  # the last plug-in may have left it
            try:
                send("done", do(call))
            except BaseException as error:
                send("done", Lost(describe(error), traceback.format_exc()))
