"""Runs pieces of work on an executor or a Dask cluster."""

import concurrent.futures as futures
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any, TypeVar

from latinboot.errors import LatinbootError
from latinboot.execution.parcels import Missing, Parcels, compute
from latinboot.execution.work import Work

Part = TypeVar("Part")

_PIECES_PER_WORKER = 4
_DASK_ATTEMPTS = 4


def is_dask_client(executor: object) -> bool:
    """Tell a Dask client without importing Dask."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def on_executor(
    work: Work[Part], rows: range, executor: Any, parcels: Parcels
) -> Iterator[tuple[range, Part]]:
    """Yield finished pieces from a `concurrent.futures.Executor`.

    No executor lets a caller pick the worker. So the first piece for each worker carries any new
    data, and later ones go bare; a worker that lacks some says so, and the piece is sent again.
    """
    workers = getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    pieces = work.pieces(rows, workers * _PIECES_PER_WORKER)
    order = None if isinstance(executor, futures.ThreadPoolExecutor) else parcels.order(work)
    new = tuple(number for number in order.needs if number not in parcels.sent) if order else ()
    parcels.sent |= dict.fromkeys(new)
    running: dict[futures.Future[Any], range] = {}

    def submit(piece: range, numbers: tuple[int, ...]) -> None:
        if order is None:
            running[executor.submit(work.compute, piece, 1, None)] = piece
        else:
            data = (parcels.packed[number] for number in numbers)
            running[executor.submit(compute, order, piece, numbers, *data)] = piece

    try:
        for piece in pieces[:workers]:
            submit(piece, new)
        waiting = pieces[workers:]
        while running:
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                piece, part = running.pop(future), future.result()
                if isinstance(part, Missing):
                    submit(piece, part.numbers)
                    continue
                if waiting:
                    submit(waiting.pop(0), ())
                yield piece, part
    except futures.BrokenExecutor as error:
        raise LatinbootError(
            f"A worker process died ({error}). Start a new executor and call again with the same "
            "seed, or use a Dask client, which survives the loss of a worker."
        ) from error
    finally:
        for future in running:
            future.cancel()


def on_dask(
    work: Work[Part], rows: range, client: Any, parcels: Parcels
) -> Iterator[tuple[range, Part]]:
    """Yield finished pieces from a Dask cluster, sending the data again if workers lose it."""
    from distributed import KilledWorker, as_completed

    order, threads = parcels.order(work), max(1, sum(client.nthreads().values()))
    left = dict.fromkeys(work.pieces(rows, threads * _PIECES_PER_WORKER))
    # Bound here, the order is hidden from Dask, which takes tuples among arguments apart.
    task = functools.partial(compute, order)
    for _ in range(_DASK_ATTEMPTS):
        if new := [number for number in order.needs if number not in parcels.sent]:
            # Dask copies the data from worker to worker as tasks need it.
            handles = client.scatter([parcels.packed[number] for number in new], hash=False)
            parcels.sent |= dict(zip(new, handles, strict=True))
        data = [parcels.sent[number] for number in order.needs]
        running = {client.submit(task, p, order.needs, *data, pure=False): p for p in left}
        try:
            for future in as_completed(running):
                try:
                    part = future.result()
                except (futures.CancelledError, KilledWorker):
                    continue
                del left[running[future]]
                yield running[future], part
        finally:
            client.cancel(list(running))
        if not left:
            return
        parcels.sent.clear()
    raise LatinbootError(
        f"Dask's workers died or lost the data {_DASK_ATTEMPTS} times in a row. Look in their logs "
        "for the cause, which is often too little memory."
    )
