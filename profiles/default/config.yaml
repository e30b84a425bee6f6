# Snakemake reads this by itself. With it, plain `snakemake --configfile DIR/config.yaml` does what `quakesieve run` does.
cores: all
# A job that was killed runs again.
rerun-incomplete: true
# One failing chunk does not stop the others. The catalog is made only when all have succeeded.
keep-going: true
# Not software-env: moving between the conda environments for CPU and GPU reruns nothing.
rerun-triggers: [mtime, params, input, code]
# The default scheduler solves an integer program each time a job ends.
scheduler: greedy
# It tells `quakesieve status` of killed jobs, and a local run needs it for the job server.
logger: [quakesieve]
