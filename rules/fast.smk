rule fingerprints:
    """Turn a chunk of the archive into FAST's fingerprints, which its neighbours search too."""
    output:
        directory(LAYOUT.fingerprints("{chunk}")),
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
