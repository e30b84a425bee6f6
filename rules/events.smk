GIVEN_REPORT = [LAYOUT.template_catalog] if SETTINGS.templates.catalog else []

with reporting():
    GIVEN_CHECKSUM = of_named_files(SETTINGS, "templates.catalog", "templates.picks")

if SETTINGS.templates.catalog:

    rule given:
        """Read the existing catalog, and deal its events out to the chunks."""
        input:
            inputs(GRAPH.given()),
        output:
            *outputs(GRAPH.given()),
        log:
            LAYOUT.log("given"),
        benchmark:
            LAYOUT.benchmark("given")
        params:
            algorithm=1,
            catalog=GIVEN_CHECKSUM,
            settings=PLAN.settings_of("period"),
            inputs=PLAN.fingerprints_of("archive"),
        conda:
            CONDA
        resources:
            **needs("given"),
        shell:
            "{resources.stage} given > {log:q} 2>&1"

    rule given_report:
        """Say what became of each event of the existing catalog."""
        input:
            inputs(GRAPH.given_report()),
        output:
            *outputs(GRAPH.given_report()),
        log:
            LAYOUT.log("given_report"),
        benchmark:
            LAYOUT.benchmark("given_report")
        params:
            algorithm=1,
        conda:
            CONDA
        resources:
            **needs("given_report"),
        shell:
            "{resources.stage} given_report > {log:q} 2>&1"


rule events:
    """Pick and locate a chunk's events, and take their amplitudes and snippets while its waveforms are in memory."""
    input:
        inputs(GRAPH.events()),
    output:
        *outputs(GRAPH.events()),
    log:
        LAYOUT.log("events/{chunk}"),
    benchmark:
        LAYOUT.benchmark("events/{chunk}")
    params:
        algorithm=3,
        recordings=recordings,
        settings=PLAN.settings_of("detectors", "waveforms", "features", "location", "templates", "backprojection"),
        geometry=geometry,
        given=GIVEN_CHECKSUM,
        responses=lambda wildcards: PLAN.chunks[wildcards.chunk].instruments,
    wildcard_constraints:
        chunk=UNSETTLED,
    threads: CHUNK_THREADS
    conda:
        CONDA
    resources:
        **needs("events"),
    group:
        REQUESTS.group("events")
    shell:
        "{resources.stage} events --chunk {wildcards.chunk} --threads {threads} > {log:q} 2>&1"
