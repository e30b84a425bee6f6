rule injection:
    """Add scaled copies of the catalog's events to a stretch of the recordings, and search for them."""
    input:
        inputs(GRAPH.injection()),
    output:
        *outputs(GRAPH.injection()),
    log:
        LAYOUT.log("injection"),
    benchmark:
        LAYOUT.benchmark("injection")
    params:
        algorithm=1,
        injections=SETTINGS.statistics.injections,
    threads: CORES
    conda:
        CONDA
    resources:
        **needs("injection"),
    shell:
        "{resources.stage} injection --threads {threads} > {log:q} 2>&1"


rule publish:
    """Compute the catalog's statistics, and write it in the formats of other programs."""
    input:
        inputs(GRAPH.publish()),
    output:
        *outputs(GRAPH.publish()),
    log:
        LAYOUT.log("publish"),
    benchmark:
        LAYOUT.benchmark("publish")
    params:
        algorithm=3,
        settings=PLAN.settings_of("statistics"),
        reference=REFERENCE_CHECKSUM,
    conda:
        CONDA
    resources:
        **needs("publish"),
    shell:
        "{resources.stage} publish > {log:q} 2>&1"


TARGETS += rules.publish.output
