if SETTINGS.templates.bank:
    BANK_SETTINGS = PLAN.fingerprints_of("bank", "instruments") | {"min_stations": SETTINGS.templates.min_stations}
else:
    BANK_SETTINGS = PLAN.settings_of("templates")


rule bank:
    """Choose and group the templates from the events of all chunks, or fit a frozen bank to this project's stations."""
    input:
        inputs(GRAPH.bank()),
    output:
        *outputs(GRAPH.bank()),
    log:
        LAYOUT.log("bank"),
    benchmark:
        LAYOUT.benchmark("bank")
    params:
        algorithm=4,
        settings=BANK_SETTINGS,
    conda:
        CONDA
    resources:
        **needs("bank"),
    shell:
        "{resources.stage} bank > {log:q} 2>&1"


rule match:
    """Search a chunk for repeats of the templates."""
    input:
        [BANK_OR_MARKER if path == LAYOUT.bank else path for path in inputs(GRAPH.match())],
    output:
        *outputs(GRAPH.match()),
    log:
        LAYOUT.log("match/{chunk}"),
    benchmark:
        LAYOUT.benchmark("match/{chunk}")
    params:
        algorithm=6,
        recordings=recordings,
        geometry=geometry,
        settings=PLAN.settings_of("waveforms", "matching", "location"),
    wildcard_constraints:
        chunk=all_but(PROGRESS.deferred),
    threads: MATCH_THREADS
    conda:
        CONDA
    resources:
        **needs("match"),
    shell:
        "{resources.stage} match --chunk {wildcards.chunk} --threads {threads} > {log:q} 2>&1"


if PLAN.finds_slope_break:

    rule match_threshold:
        """Fit the slope break to the matches of all chunks."""
        input:
            inputs(GRAPH.match_threshold()),
        output:
            *outputs(GRAPH.match_threshold()),
        log:
            LAYOUT.log("match_threshold"),
        benchmark:
            LAYOUT.benchmark("match_threshold")
        params:
            algorithm=1,
        conda:
            CONDA
        resources:
            **needs("match_threshold"),
        shell:
            "{resources.stage} match_threshold > {log:q} 2>&1"
