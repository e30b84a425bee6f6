"""A stand-in for CuPy and a GPU, which runs the CUDA sources on the processor."""
