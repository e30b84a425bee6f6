"""The text of the CUDA kernels, and the constants that they share with the code that launches them."""

from quakesieve.bundle import bundle_root

MODULES = ("beam", "tracks", "filter", "screen", "measure")
COMPILER_OPTIONS = ("--std=c++17",)

THREADS = 256
FEW_THREADS = 64
"""For kernels that have few, long tasks, which small blocks spread over more multiprocessors."""
CLUSTER_NODES = 64
BEAM_TILE = 256
SLOT_SPAN = 128
CELL_SAMPLES = 8
STACK_TILE = 1024
WHOLE_SHARE = 2**30
LIVE_RUN = 1024
PAIRS_AT_ONCE = 8

_SHARED = {
    "THREADS": THREADS,
    "FEW_THREADS": FEW_THREADS,
    "CLUSTER_NODES": CLUSTER_NODES,
    "BEAM_TILE": BEAM_TILE,
    "SLOT_SPAN": SLOT_SPAN,
    "CELL_SAMPLES": CELL_SAMPLES,
    "STACK_TILE": STACK_TILE,
    "WHOLE_SHARE": WHOLE_SHARE,
    "LIVE_RUN": LIVE_RUN,
    "PAIRS_AT_ONCE": PAIRS_AT_ONCE,
}


def source_text(module: str) -> str:
    """One of ``MODULES`` as a whole. It includes no file, because CuPy's cache would not see a change in one."""
    folder = bundle_root() / "kernels" / "cuda"
    parts = [f"#define {name} {value}" for name, value in _SHARED.items()]
    for name in ("common.cuh", f"{module}.cu"):
        parts += [f'#line 1 "{name}"', (folder / name).read_text(encoding="ascii")]
    return "\n".join(parts)
