rule weights:
    """Fetch named weights once, where there is a network."""
    output:
        *outputs(GRAPH.weights()),
    log:
        LAYOUT.log("weights"),
    benchmark:
        LAYOUT.benchmark("weights")
    params:
        algorithm=1,
        kind=SETTINGS.features.kind,
        name=PLAN.fingerprints_of("weights"),
    localrule: True
    conda:
        CONDA
    resources:
        **needs("weights"),
    shell:
        "{resources.stage} weights > {log:q} 2>&1"


if SETTINGS.neural:
    # A network reads the archive itself, so neither the band nor the windows bear on it.
    FEATURE_SETTINGS = SETTINGS.features.model_dump(exclude={"weights", "short_window_s", "long_window_s"})
    FEATURE_SETTINGS["rate_hz"] = SETTINGS.waveforms.rate_hz
else:
    FEATURE_SETTINGS = PLAN.settings_of("waveforms", "features")


rule features:
    """Turn a chunk's waveforms into functions that peak at P and S arrivals."""
    input:
        inputs(GRAPH.features()),
    output:
        *outputs(GRAPH.features()),
    log:
        LAYOUT.log("features/{chunk}"),
    benchmark:
        LAYOUT.benchmark("features/{chunk}")
    params:
        algorithm=1,
        recordings=recordings,
        settings=FEATURE_SETTINGS,
        inputs=PLAN.fingerprints_of("weights"),
    wildcard_constraints:
        chunk=UNSETTLED,
    threads: CHUNK_THREADS
    conda:
        CONDA
    resources:
        **needs("features"),
    group:
        REQUESTS.group("features")
    shell:
        "{resources.stage} features --chunk {wildcards.chunk} --threads {threads} > {log:q} 2>&1"
