"""The CUDA kernels as a back end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cpu_choice import cpu_backend
from quakesieve.compute.cuda.beam import CudaBeam
from quakesieve.compute.cuda.device import Device
from quakesieve.compute.cuda.recording import CudaRecording
from quakesieve.compute.cuda.samples import Samples


@dataclass
class CudaBackend:
    device: Device
    name: str = "cuda"

    def beam(
        self,
        rows: NDArray[np.int32],
        delays: NDArray[np.int32],
        weights: NDArray[np.float32],
        groups: NDArray[np.int32] | None,
        threads: int,
    ) -> CudaBeam:
        return CudaBeam(self.device, rows, delays, weights, groups)

    def recording(
        self, data: NDArray[np.float32], valid: NDArray[np.bool_] | None, start_sample: int, threads: int
    ) -> CudaRecording:
        on_host = cpu_backend().recording(data, valid, start_sample, threads)
        return CudaRecording(Samples(self.device, data, valid, start_sample), on_host)
