rule fingerprints:
    """Turn a chunk of the archive into FAST's fingerprints, which its neighbours search too."""
    output:
        *outputs(GRAPH.fingerprints()),
    log:
        LAYOUT.log("fingerprints/{chunk}"),
    benchmark:
        LAYOUT.benchmark("fingerprints/{chunk}")
    params:
        algorithm=1,
        recordings=recordings,
        band_hz=SETTINGS.fast.band_hz or SETTINGS.waveforms.band_hz,
        settings=SETTINGS.fast.model_dump(include={"window_s", "lag_s", "coefficients", "screen"}),
    threads: CHUNK_THREADS
    conda:
        CONDA
    resources:
        **needs("fingerprints"),
    shell:
        "{resources.stage} fingerprints --chunk {wildcards.chunk} --threads {threads} > {log:q} 2>&1"


if PLAN.finds_fast_slope_break:

    rule fast_threshold:
        """Fit the slope break to FAST's events of all chunks."""
        input:
            inputs(GRAPH.fast_threshold()),
        output:
            *outputs(GRAPH.fast_threshold()),
        log:
            LAYOUT.log("fast_threshold"),
        benchmark:
            LAYOUT.benchmark("fast_threshold")
        params:
            algorithm=1,
        conda:
            CONDA
        resources:
            **needs("fast_threshold"),
        shell:
            "{resources.stage} fast_threshold > {log:q} 2>&1"
