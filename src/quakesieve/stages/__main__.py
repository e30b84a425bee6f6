"""What a rule runs: ``python -m quakesieve.stages STAGE``, in the project's folder."""

import sys

from quakesieve.execution.job_client import run_on_server


def main(arguments: list[str]) -> None:
    # MPI's ranks must be the processes that its launcher started.
    if "--ranks" not in arguments and "--serve" not in arguments and (status := run_on_server(arguments)) is not None:
        sys.exit(status)

    from quakesieve.stages.shared.runner import run_job, serve_jobs

    if arguments[:1] == ["--serve"]:
        serve_jobs(int(arguments[1]), run_job)
    run_job(arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
