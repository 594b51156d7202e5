"""Jobs on a Dask cluster whose workers have rtcvr and see the study under the same paths."""

import asyncio
import logging
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from rtcvr.errors import InputError
from rtcvr.study.pool import CRASHED, Job, Result


def on_cluster(
    work: Callable[[Job], Result], jobs: Sequence[Job], *, address: str, tell: Callable[[str], None]
) -> Generator[tuple[Job, Result | str], None, None]:
    """Each job with its result, or with why it has none, as they end. Closing this cancels the rest."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            tell(f"{address} has no workers yet; waiting for them.")
        futures = {client.submit(work, job, pure=False): job for job in jobs}
        suspects = []
        for future in as_completed(futures, loop=client.loop):
            # Dask blames every job that a dead worker held, so each gets a second chance, alone.
            if future.status == "error" and isinstance(future.exception(), KilledWorker):
                suspects.append(futures[future])
            else:
                yield futures[future], _result(future, address)
        for job in suspects:
            yield job, _result(client.submit(work, job, pure=False), address)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; run pip install ".[dask]".') from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors are told below
    try:
        asyncio.run(_knock(address))
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({_one_line(error)}); "
            "start it, and give its address like tcp://HOST:8786."
        ) from None


async def _knock(address: str) -> None:
    """Try the address first: a client whose start fails on a bad one hangs as it closes."""
    from distributed import Security, connect

    connection = await connect(address, **Security().get_connection_args("client"))
    await connection.close()


def _result(future: Any, address: str) -> Any:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return CRASHED
    except (CancelledError, OSError):
        raise InputError(
            f"The Dask scheduler at {address} is lost or gave up; check it, then repeat this command."
        ) from None
    except Exception as error:
        return f"A Dask worker could not start it ({_one_line(error)}); install this rtcvr on every worker."


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]
