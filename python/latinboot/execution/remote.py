"""Runs pieces of work in other processes, sending the data to each worker once."""

import concurrent.futures as futures
import os
import sys
import uuid
from collections.abc import Iterator
from typing import Any, TypeVar

import cloudpickle

from latinboot.errors import LatinbootError
from latinboot.execution.work import Work

Part = TypeVar("Part")

_PIECES_PER_WORKER = 4
_DASK_ATTEMPTS = 4

# In a worker process: the work last received, by its token.
_received: dict[str, Work[Any]] = {}


def is_dask_client(executor: object) -> bool:
    """Tell a Dask client without importing Dask."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def _pack(work: Work[Part]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise LatinbootError(
            f"The statistic cannot be sent to other processes ({error}). Remove open files, locks "
            "and connections from it, or run it with n_jobs=1 and no executor."
        ) from error


def _compute(token: str, rows: range, packed: bytes | None) -> Any:
    """Runs in a worker. None asks the caller to send the work itself."""
    work = _received.get(token)
    if work is None:
        if packed is None:
            return None
        work = cloudpickle.loads(packed)
        _received.clear()
        _received[token] = work
    return work.compute(rows, 1, None)


def on_executor(work: Work[Part], rows: range, executor: Any) -> Iterator[tuple[range, Part]]:
    """Yield finished pieces from a `concurrent.futures.Executor`.

    No executor lets a caller pick the worker. So the first piece for each worker carries the data,
    and later ones go bare; a worker that lacks the data says so and the piece is sent again.
    """
    workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    pieces = work.pieces(rows, workers * _PIECES_PER_WORKER)
    token = uuid.uuid4().hex
    packed = None if isinstance(executor, futures.ThreadPoolExecutor) else _pack(work)
    running: dict[futures.Future[Any], range] = {}

    def submit(piece: range, with_data: bool) -> None:
        if packed is None:
            running[executor.submit(work.compute, piece, 1, None)] = piece
        else:
            running[executor.submit(_compute, token, piece, packed if with_data else None)] = piece

    try:
        for piece in pieces[:workers]:
            submit(piece, with_data=True)
        waiting = pieces[workers:]
        while running:
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                piece, part = running.pop(future), future.result()
                if part is None:
                    submit(piece, with_data=True)
                    continue
                if waiting:
                    submit(waiting.pop(0), with_data=False)
                yield piece, part
    except futures.BrokenExecutor as error:
        raise LatinbootError(
            f"A worker process died ({error}). Start a new executor and call again with the same "
            "seed, or use a Dask client, which survives the loss of a worker."
        ) from error
    finally:
        for future in running:
            future.cancel()


def on_dask(work: Work[Part], rows: range, client: Any) -> Iterator[tuple[range, Part]]:
    """Yield finished pieces from a Dask cluster, sending the data again if workers lose it."""
    from distributed import KilledWorker, as_completed

    packed, token = _pack(work), uuid.uuid4().hex
    threads = max(1, sum(client.nthreads().values()))
    left = dict.fromkeys(work.pieces(rows, threads * _PIECES_PER_WORKER))
    for _ in range(_DASK_ATTEMPTS):
        # Dask copies the data from worker to worker as tasks need it.
        [data] = client.scatter([packed], hash=False)
        running = {client.submit(_compute, token, piece, data, pure=False): piece for piece in left}
        try:
            for future in as_completed(running):
                try:
                    part = future.result()
                except (futures.CancelledError, KilledWorker):
                    continue
                del left[running[future]]
                yield running[future], part
        finally:
            client.cancel([*running, data])
        if not left:
            return
    raise LatinbootError(
        f"Dask's workers died or lost the data {_DASK_ATTEMPTS} times in a row. Look in their logs "
        "for the cause, which is often too little memory."
    )
