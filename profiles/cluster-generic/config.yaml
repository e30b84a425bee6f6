# PBS, Grid Engine or LSF. Set the account and the queue (partition) under compute in the project's config.yaml.
# If your site wants other options, copy this folder and write your own qsub or bsub line as the submit command.
executor: cluster-generic
config: [site=cluster]
cluster-generic-submit-cmd: >-
  python -P -m quakesieve.execution.batch_schedulers submit --account={resources.account} --queue={resources.queue}
  {threads} {resources.mem_mb} {resources.runtime}
cluster-generic-status-cmd: python -P -m quakesieve.execution.batch_schedulers state
cluster-generic-cancel-cmd: python -P -m quakesieve.execution.batch_schedulers cancel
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
