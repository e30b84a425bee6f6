"""Running a SeisBench model, on the CPU or a GPU."""

import logging
import re
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.discovery import gpu_wanted
from quakesieve.compute.cuda.placement import device_index
from quakesieve.errors import InputError

_NO_ROOM = "The GPU has no memory left for the picker. Run fewer jobs on it at once, or set compute.device to cpu."


def _is_shortage(error: RuntimeError) -> bool:
    """Only torch's own allocator has a type for this. The driver, cuDNN and cuBLAS say it in words."""
    return bool(re.search("OutOfMemory|out of memory|ALLOC_FAILED|ALLOCATION_FAILED", repr(error)))


def picker_device(device: str) -> str:
    """It is "cuda" if that is wanted and torch can use it. Otherwise it is "cpu", where our PhaseNet is faster."""
    if not gpu_wanted(device):
        return "cpu"
    if find_spec("torch") and import_module("torch").cuda.is_available():
        return "cuda"
    if device == "cuda":
        raise InputError("This torch finds no GPU. Install a CUDA build of it, or set compute.device to cpu.")
    logging.getLogger(__name__).warning("This torch cannot use the GPU, so the picker runs on the CPU.")
    return "cpu"


class TorchModel:
    def __init__(self, model: Any, device: str) -> None:
        """``device`` is one that ``picker_device`` has given."""
        import torch

        torch.set_num_threads(1)
        self._model, self.device = model, "cpu"
        if device == "cuda":
            self.device = f"cuda:{device_index(torch.cuda.device_count())}"
            torch.backends.cudnn.allow_tf32 = False  # Its ten-bit products would move the probabilities.
        try:
            model.to(self.device)
        except RuntimeError as error:
            if _is_shortage(error):
                raise InputError(_NO_ROOM) from None
            raise

    def __call__(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """From (windows, channels, samples). A batch that does not fit the GPU is halved."""
        import torch

        try:
            with torch.inference_mode():
                output = self._model(self._model.annotate_batch_pre(torch.from_numpy(windows).to(self.device), {}))
                return np.asarray(self._model.annotate_batch_post(output, None, {"blinding": (0, 0)}).cpu().numpy())
        except RuntimeError as error:
            if not _is_shortage(error):
                raise
            if len(windows) == 1:
                raise InputError(_NO_ROOM) from None
        torch.cuda.empty_cache()
        return np.concatenate([self(half) for half in np.array_split(windows, 2)])
