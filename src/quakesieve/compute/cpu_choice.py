"""Which kernels run on this processor."""

import os

from quakesieve.compute.interface import Backend
from quakesieve.errors import InputError

KERNELS_VARIABLE = "QUAKESIEVE_KERNELS"
"""Names the CPU kernels to use in place of the fastest: avx512, avx2, baseline or reference.

While it is set, the device "auto" means the CPU."""


def cpu_backend() -> Backend:
    """The fastest kernels that this processor runs, unless the environment names others."""
    # Imported here, so that the reference serves even where the compiled module is missing.
    wanted = os.environ.get(KERNELS_VARIABLE, "")
    if wanted == "reference":
        from quakesieve.compute.reference import ReferenceBackend

        return ReferenceBackend()
    from quakesieve.compute.cpu import CpuBackend, instruction_sets

    supported = instruction_sets()
    if wanted and wanted not in supported:
        raise InputError(
            f"{KERNELS_VARIABLE} is {wanted!r}, but this processor runs {', '.join(supported)} and reference. "
            "Set it to one of those, or unset it."
        )
    return CpuBackend(wanted or supported[0])
