with reporting():
    SURFACE_CHECKSUM = of_named_files(SETTINGS, "location.surface")


rule health:
    """Find the stations' faults, and set aside the picks and readings that they have spoilt."""
    input:
        inputs(GRAPH.health()),
    output:
        *outputs(GRAPH.health()),
    log:
        LAYOUT.log("health"),
    benchmark:
        LAYOUT.benchmark("health")
    params:
        algorithm=1,
        settings=PLAN.settings_of("period", "location", "magnitudes"),
        inputs=PLAN.fingerprints_of("archive"),
    threads: CORES
    conda:
        CONDA
    resources:
        **needs("health"),
    shell:
        "{resources.stage} health --threads {threads} > {log:q} 2>&1"


rule station_terms:
    """Locate the detected earthquakes again, with a delay for each station."""
    input:
        inputs(GRAPH.station_terms()),
    output:
        *outputs(GRAPH.station_terms()),
    log:
        LAYOUT.log("station_terms"),
    benchmark:
        LAYOUT.benchmark("station_terms")
    params:
        algorithm=1,
        settings=PLAN.settings_of("location"),
        kind=SETTINGS.relocation.station_terms,
        surface=SURFACE_CHECKSUM,
    threads: CORES
    conda:
        CONDA
    resources:
        **needs("station_terms"),
    shell:
        "{resources.stage} station_terms --threads {threads} > {log:q} 2>&1"


rule links:
    """Collect the correlation times that link the detected events of a period."""
    input:
        lambda wildcards: inputs(GRAPH.links(wildcards.part)),
    output:
        *outputs(GRAPH.links()),
    log:
        LAYOUT.log("links/{part}"),
    benchmark:
        LAYOUT.benchmark("links/{part}")
    params:
        algorithm=1,
        period=period_span,
    conda:
        CONDA
    resources:
        **needs("links"),
    shell:
        "{resources.stage} links --part {wildcards.part} > {log:q} 2>&1"


rule relocate:
    """Relocate a share of the detected earthquakes by double differences."""
    input:
        inputs(GRAPH.relocate()),
    output:
        *outputs(GRAPH.relocate()),
    log:
        LAYOUT.log("relocate/{part}"),
    benchmark:
        LAYOUT.benchmark("relocate/{part}")
    params:
        algorithm=1,
        settings=PLAN.settings_of("location", "relocation"),
        shares=len(shares(PLAN)),
    threads: CORES
    conda:
        CONDA
    resources:
        **needs("relocate"),
    shell:
        "{resources.stage} relocate --part {wildcards.part} --threads {threads} > {log:q} 2>&1"
