rule detect:
    """Find events in a chunk's features with one detector."""
    input:
        lambda wildcards: GRAPH.detect(wildcards.chunk, wildcards.detector).reads,
        inputs(GRAPH.detect()),
    output:
        *outputs(GRAPH.detect()),
    log:
        LAYOUT.log("detect/{chunk}.{detector}"),
    benchmark:
        LAYOUT.benchmark("detect/{chunk}.{detector}")
    params:
        algorithm=lambda wildcards: DETECTORS[wildcards.detector].algorithm,
        recordings=recordings,
        geometry=geometry,
        settings=lambda wildcards: PLAN.settings_of(*DETECTORS[wildcards.detector].sections),
        files=lambda wildcards: PLAN.fingerprints.get(wildcards.detector),
    wildcard_constraints:
        chunk=UNSETTLED,
    threads: CHUNK_THREADS
    conda:
        CONDA
    resources:
        **needs("detect"),
    group:
        REQUESTS.group("detect")
    shell:
        "{resources.stage} detect --chunk {wildcards.chunk} --detector {wildcards.detector} --threads {threads} > {log:q} 2>&1"
