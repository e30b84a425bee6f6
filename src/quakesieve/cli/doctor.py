"""``quakesieve doctor``: what this machine can run, and whether it gives the right answers."""

from typing import Annotated

import typer


def doctor(
    require_gpu: Annotated[bool, typer.Option("--require-gpu", help="Fail also if there is no GPU to test.")] = False,
    speed: Annotated[bool, typer.Option("--speed", help="Also time the kernels, on the CPU and on a GPU.")] = False,
) -> None:
    """Test the kernels, the GPUs and MPI on this machine."""
    from quakesieve.compute.diagnosis import Status, diagnose

    failures, devices = 0, ["cpu"]
    for finding in diagnose(require_gpu):
        print(f"{finding.status:<8}{finding.subject:<14}{finding.detail}", flush=True)
        failures += finding.status is Status.FAILED
        if finding.status is Status.OK and finding.subject == "CUDA 0":
            devices.append("cuda")
    if speed and not failures:
        from quakesieve.compute.speed import timings

        for kernel, (cpu_s, *gpu_s) in timings(devices):
            beside = f", and {gpu_s[0]:.3g} s on the GPU: {cpu_s / gpu_s[0]:.1f} times as fast" if gpu_s else ""
            print(f"{'':<8}{'speed':<14}{kernel}: {cpu_s:.3g} s on the CPU{beside}", flush=True)
    print(f"{failures} of these failed." if failures else "All is well.")
    raise typer.Exit(1 if failures else 0)
