rule detect:
    """Find events in a chunk's features with one detector."""
    input:
        lambda wildcards: DETECTORS[wildcards.detector].inputs(LAYOUT, PLAN, wildcards.chunk),
        TRAVEL_TIMES,
    output:
        directory(LAYOUT.detections("{detector}", "{chunk}")),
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
