"""Settings for how the work is done."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt

from quakesieve.config.section import Section

# Many sites number their accounts, and YAML reads those as numbers.
_SiteName = Annotated[
    str,
    BeforeValidator(lambda name: str(name) if type(name) is int else name),
    Field(pattern=r"^[\w.,@:+][\w.,@:+/-]*$"),
]


class ComputeSettings(Section):
    """How the work is done. Nothing here changes the catalog."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    """Where the kernels run."""
    keep_waveforms: bool = True
    """Store the filtered waveforms. false saves most of the disk; each stage then filters the archive again."""
    merge_days: PositiveFloat = 30.0
    """The days whose chunks one job merges. Shorter periods spread the end of a run over more cores or machines."""
    account: _SiteName | None = None
    """On a cluster: the account that jobs are charged to, if not your default one."""
    partition: _SiteName | None = None
    """On a cluster: the partition or queue, if not the default one."""
    gpu_partition: _SiteName | None = None
    """Under the profile slurm-gpu: the partition of the jobs that use a GPU, if it differs."""
    cores_per_job: PositiveInt = 1
    """On a cluster: the cores of each job, and of each MPI rank. 1 wastes least; more finish a chunk sooner."""
    mpi_launcher: str | None = None
    """The command that starts MPI ranks, to which -n RANKS is added. By default srun under Slurm, else mpiexec."""
