"""No stage: the name by which users' copies of the first release's ``cluster-generic`` profile submit their jobs."""

from quakesieve.execution.batch_schedulers import main

if __name__ == "__main__":
    main()
