"""Where the jobs run, and what each rule asks for there. None of it is in params, so none of it reruns work."""

import math
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from quakesieve.errors import InputError
from quakesieve.execution import batch_schedulers, slurm
from quakesieve.execution.costs import job_cost, minutes
from quakesieve.project.graph import BY_CHUNK
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

SITES = ("local", "cluster", "slurm", "slurm-gpu")
_GPU_DETECTORS = ("backprojection", "wceds", "association")


@dataclass(frozen=True)
class ResourceRequests:
    """A profile names its ``kind``. ``local`` also suits any executor that gives a job one machine."""

    kind: str
    plan: Plan
    layout: Layout
    python: str = sys.executable

    def __post_init__(self) -> None:
        if self.kind not in SITES:
            raise InputError(f"the profile's site is {self.kind!r}; choose from {', '.join(SITES)}")

    @property
    def slurm(self) -> bool:
        return self.kind.startswith("slurm")

    @property
    def ranks(self) -> int:
        return self.plan.settings.matching.ranks if self.plan.settings.matching.enabled else 1

    def uses_gpu(self, rule: str, detector: str = "") -> bool:
        settings = self.plan.settings
        if self.kind != "slurm-gpu" or settings.compute.device == "cpu":
            return False
        if rule == "detect":
            return detector in _GPU_DETECTORS or (detector == "cnn" and bool(settings.cnn.picker_weights))
        return rule in ("match", "injection") or (rule == "features" and settings.neural)

    def group(self, rule: str) -> str | None:
        """A chunk's jobs before the bank wait in the queue once, as one. Those that need a GPU wait alone."""
        settings = self.plan.settings
        if self.kind == "local" or self.uses_gpu(rule):
            return None
        if rule in ("detect", "events"):
            # These wait for other chunks, which would tie all chunks into one job.
            neighbours = "fast" in settings.detectors or (
                "wceds" in settings.detectors and settings.wceds.image_catalog
            )
            if neighbours or self.kind == "slurm-gpu":
                return None
        return "chunk"

    def needs(self, rule: str) -> dict[str, Any]:
        """A rule's resources. ``stage`` is the command that runs a stage, which here counts as no change of code."""
        ranks = self.ranks if rule == "match" else 1
        resources: dict[str, Any] = {"stage": self.command(ranks)}
        if self.kind == "slurm-gpu":
            # A job that is given a GPU must fail if it cannot use it, and one that is given none must not look for one.
            resources["stage"] = lambda wildcards: (
                self.command(ranks)
                + " --device "
                + ("cuda" if self.uses_gpu(rule, wildcards.get("detector", "")) else "cpu")
            )
        if self.kind == "local" and rule in BY_CHUNK:
            # Snakemake plans faster with a number than with a function.
            return resources | {"mem_mb": math.ceil(job_cost(rule, self.plan, self.layout).memory_mb)}
        return resources | self._size(rule, ranks) | self._placement(rule, ranks)

    def command(self, ranks: int = 1) -> str:
        # -P: a module in the project's folder must not shadow an installed one.
        words = [self.python, "-P", "-m", "quakesieve.stages"]
        if self.layout.root != Path():
            words += ["--folder", str(self.layout.root)]
        if ranks > 1:
            words = [*self._launcher, "-n", str(ranks), *words, "--ranks", str(ranks)]
            words += [] if self.slurm else ["--share-threads"]
        return shlex.join(words)

    def require_usable(self) -> None:
        """Refuse now what every job would refuse. A cluster's login node need not be like its other nodes."""
        settings = self.plan.settings
        if self.ranks > 1 and self.python == sys.executable:
            if find_spec("mpi4py") is None:
                raise InputError("matching.ranks over 1 needs mpi4py; run pip install mpi4py mpich, or set it to 1")
            program = next((word for word in self._launcher if word != "env" and "=" not in word), "mpiexec")
            if self.kind == "local" and not shutil.which(program):
                raise InputError(
                    f"matching.ranks over 1 needs an MPI launcher, and {program} is not found; "
                    "load your site's MPI module, run pip install mpich, or set compute.mpi_launcher"
                )
        if settings.compute.device == "cuda" and self.kind == "slurm":
            raise InputError("compute.device is cuda, but the profile slurm asks for no GPU; use --profile slurm-gpu")
        if settings.compute.device == "cuda" and self.kind == "local":
            from quakesieve.compute.diagnosis import require_gpu

            require_gpu()

    def prepare_scheduler(self) -> None:
        """Cancel the queued and running jobs of a killed run."""
        if self.slurm:
            slurm.cancel_leftovers(Path.cwd())
            slurm.end_forgotten_jobs()
        elif self.kind == "cluster":
            batch_schedulers.cancel_leftovers()

    def _size(self, rule: str, ranks: int) -> dict[str, Any]:
        """Functions, since Snakemake asks again on each attempt, and when the job's inputs exist."""
        cores = self.plan.settings.compute.cores_per_job * ranks
        fixed = job_cost(rule, self.plan, self.layout) if rule in BY_CHUNK and rule != "match" else None

        def mem_mb(wildcards: Any, attempt: int) -> int:
            return math.ceil((fixed or job_cost(rule, self.plan, self.layout)).memory_mb * 2 ** (attempt - 1))

        def runtime(wildcards: Any, attempt: int) -> int:
            return minutes((fixed or job_cost(rule, self.plan, self.layout)).core_s, cores) * 2 ** (attempt - 1)

        return {"mem_mb": mem_mb} | ({} if self.kind == "local" else {"runtime": runtime})

    def _placement(self, rule: str, ranks: int) -> dict[str, Any]:
        compute = self.plan.settings.compute
        if self.kind == "local":
            return {}
        if not self.slurm:
            return {"account": compute.account or "", "queue": compute.partition or ""}

        def gpu(wildcards: Any) -> int | None:
            return ranks if self.uses_gpu(rule, wildcards.get("detector", "")) else None

        def partition(wildcards: Any) -> str | None:
            return (compute.gpu_partition if gpu(wildcards) else None) or compute.partition

        resources: dict[str, Any] = {"slurm_account": compute.account} if compute.account else {}
        if compute.partition or compute.gpu_partition:
            resources["slurm_partition"] = partition
        if self.kind == "slurm-gpu":
            resources["gpu"] = gpu
        if ranks > 1:
            # The executor refuses mpi with one task, and would take tasks for the tasks on each GPU.
            resources |= {"mpi": "srun", "tasks": ranks, "cpus_per_task": compute.cores_per_job, "tasks_per_gpu": 1}
        return resources

    @cached_property
    def _launcher(self) -> list[str]:
        compute = self.plan.settings.compute
        if compute.mpi_launcher:
            try:
                return shlex.split(compute.mpi_launcher)
            except ValueError as error:
                raise InputError(f"compute.mpi_launcher is not a command: {error}") from None
        if self.slurm:
            # The mpich wheel speaks PMI-2. A site's own MPI suits the site's default.
            protocol = ["--mpi=pmi2"] if any(metadata.distributions(name="mpich")) else []
            return ["srun", *protocol, "--kill-on-bad-exit", f"--cpus-per-task={compute.cores_per_job}"]
        beside = Path(self.python).with_name("mpiexec")
        # Jobs that share a machine would all be bound to its first cores. Open MPI refuses more ranks than cores.
        crowded = ["OMPI_MCA_rmaps_base_oversubscribe=1", "PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe"]
        mpiexec = str(beside) if beside.is_absolute() and os.access(beside, os.X_OK) else "mpiexec"
        return ["env", *crowded, mpiexec, "--bind-to", "none"]
