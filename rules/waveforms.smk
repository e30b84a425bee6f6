rule waveforms:
    """Read a chunk of the archive, filter it and put it on the absolute sample grid."""
    output:
        *outputs(GRAPH.waveforms()),
    log:
        LAYOUT.log("waveforms/{chunk}"),
    benchmark:
        LAYOUT.benchmark("waveforms/{chunk}")
    params:
        recordings=recordings,
        settings=PLAN.settings_of("waveforms"),
    wildcard_constraints:
        chunk=UNSETTLED,
    threads: CHUNK_THREADS
    conda:
        CONDA
    resources:
        **needs("waveforms"),
    group:
        REQUESTS.group("waveforms")
    shell:
        "{resources.stage} waveforms --chunk {wildcards.chunk} --threads {threads} > {log:q} 2>&1"
