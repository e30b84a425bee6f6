from quakesieve.project.planning.other_tables import of_review

with reporting():
    CATALOG_FILES = {
        "reference": of_named_files(SETTINGS, "inputs.reference_catalog"),
        "surface": of_named_files(SETTINGS, "location.surface"),
        "review": of_review(LAYOUT),
    }


# With update(), a result stays in place until its successor is whole.
rule catalog:
    """Relocate and size the detected events, and merge them with the matches into one catalog."""
    input:
        LAYOUT.travel_times,
        [LAYOUT.events(chunk) for chunk in EVENT_CHUNKS],
        [LAYOUT.bank, *map(LAYOUT.matches, CHUNKS)] if SETTINGS.matching.enabled else [],
    output:
        update(LAYOUT.catalog),
        update(LAYOUT.picks),
        update(LAYOUT.amplitudes),
        update(LAYOUT.chunks),
        update(LAYOUT.dropped),
        update(LAYOUT.channel_days),
        update(LAYOUT.record),
        LAYOUT.detected,
        update(LAYOUT.station_terms),
        update(LAYOUT.station_health),
        update(LAYOUT.repeats),
        update(LAYOUT.reviewed),
        update(LAYOUT.other_signals),
        directory(LAYOUT.final_tables),
    log:
        LAYOUT.log("catalog"),
    benchmark:
        LAYOUT.benchmark("catalog")
    params:
        algorithm=4,
        settings=PLAN.settings_of("period", "location", "relocation", "magnitudes"),
        files=CATALOG_FILES,
        inputs=PLAN.fingerprints_of("archive"),
    threads: CORES
    conda:
        CONDA
    resources:
        **needs("catalog"),
    shell:
        "{resources.stage} catalog --threads {threads} > {log:q} 2>&1"
