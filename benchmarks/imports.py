"""What a new interpreter spends on importing each stage, and a few libraries: the least of three tries.

python benchmarks/imports.py [MODULE ...]
"""

import subprocess
import sys

STAGES = ["travel_times", "waveforms", "features", "detect.backprojection", "events", "bank", "match", "merge"]
MODULES = [f"quakesieve.stages.{name}" for name in (*STAGES, "publish", "report", "figures")]
MODULES += ["numpy", "pandas", "zarr", "scipy.signal", "matplotlib.figure", "snakemake.cli"]
PROGRAM = "import gc, time; gc.disable(); start = time.perf_counter(); import {}; print(time.perf_counter() - start)"

if __name__ == "__main__":
    print("| Module | Seconds |\n|---|---|")
    for module in sys.argv[1:] or MODULES:
        tries = (float(subprocess.check_output([sys.executable, "-c", PROGRAM.format(module)])) for _ in range(3))
        print(f"| `{module}` | {min(tries):.2f} |", flush=True)
