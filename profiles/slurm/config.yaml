# Slurm. Set the account and the partition under compute in the project's config.yaml.
executor: slurm
config: [site=slurm]
# A run knows the jobs of a killed one by this name, and cancels them.
slurm-jobname-prefix: quakesieve
slurm-logdir: logs/slurm
# sacct stays silent on a site without accounting. A job that squeue has forgotten is judged by its outputs.
slurm-status-command: squeue
# The executor waits longer, up to three minutes, while no job ends.
slurm-init-seconds-before-status-checks: 10
# The most jobs in the queue at a time.
jobs: 200
# Memory and time double on each retry.
retries: 2
# Seconds that a new file may take to show on other machines.
latency-wait: 90
local-cores: 1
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
