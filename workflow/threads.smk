"""How the cores are shared. Threads are in no rule's params, so changing them reruns nothing."""

LOCAL = REQUESTS.kind == "local"
CORES = (workflow.resource_settings.cores or 1) if LOCAL else SETTINGS.compute.cores_per_job
SEARCHED_S = sum(chunk.searched_s for chunk in PLAN.chunks.values())


def threads_by_chunk(cores, fewest=1):
    """A chunk's share of the cores is its share of the time: one each when there are many, all when it is alone."""
    shares = {name: max(fewest, round(cores * PLAN.chunks[name].searched_s / SEARCHED_S)) for name in CHUNKS}
    # Snakemake plans faster with a number than with a function.
    return fewest if max(shares.values()) == fewest else lambda wildcards: shares[wildcards.chunk]


if LOCAL:
    CHUNK_THREADS = threads_by_chunk(CORES)
    MATCH_THREADS = threads_by_chunk(CORES, REQUESTS.ranks)
    # Travel times wait for nothing, and run beside the first chunks.
    TRAVEL_TIME_THREADS = max(1, CORES // 2)
else:
    CHUNK_THREADS = TRAVEL_TIME_THREADS = CORES
    # Slurm counts the cores of each rank. Other schedulers give the ranks one machine to share.
    MATCH_THREADS = CORES if REQUESTS.slurm else CORES * REQUESTS.ranks
