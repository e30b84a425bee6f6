"""The choice between a GPU and the CPU."""

import logging
import os
from functools import cache

from quakesieve.compute.cpu_choice import KERNELS_VARIABLE, cpu_backend
from quakesieve.compute.cuda.discovery import Unavailable, trusted_backend
from quakesieve.compute.interface import Backend
from quakesieve.compute.usage import USED
from quakesieve.errors import InputError


def select_backend(device: str) -> Backend:
    """The back end for ``device``: "auto", "cpu" or "cuda". "auto" is a GPU that passes its test, or else the CPU."""
    USED.add((backend := _chosen(device)).name)
    return backend


def _chosen(device: str) -> Backend:
    if device not in ("auto", "cpu", "cuda"):
        raise InputError(f'The device must be "auto", "cpu" or "cuda", not {device!r}.')
    if device == "cpu" or (device == "auto" and os.environ.get(KERNELS_VARIABLE)):
        return cpu_backend()
    found = trusted_backend()
    if not isinstance(found, Unavailable):
        return found
    if device == "cuda":
        raise InputError(f'There is no CUDA device to use: {found.reason}. Mend that, or set the device to "cpu".')
    _explain_once(found)
    return cpu_backend()


@cache
def _explain_once(missing: Unavailable) -> None:
    level = logging.WARNING if missing.has_gpu else logging.INFO
    message = 'The kernels run on the CPU: %s. Setting the device to "cpu" silences this.'
    logging.getLogger(__name__).log(level, message, missing.reason)
