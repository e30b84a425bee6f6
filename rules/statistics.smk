rule injection:
    """Add scaled copies of the catalog's events to a stretch of the recordings, and search for them."""
    input:
        LAYOUT.final_tables,
        LAYOUT.travel_times,
        [LAYOUT.bank] if SETTINGS.matching.enabled else [],
    output:
        LAYOUT.injection_trials,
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
        LAYOUT.final_tables,
        [LAYOUT.injection_trials] if SETTINGS.statistics.injections else [],
    output:
        update(LAYOUT.quakeml),
        update(directory(LAYOUT.statistics)),
        update(directory(LAYOUT.exports)),
    log:
        LAYOUT.log("publish"),
    benchmark:
        LAYOUT.benchmark("publish")
    params:
        algorithm=2,
        settings=PLAN.settings_of("statistics"),
        reference=CATALOG_FILES["reference"],
    conda:
        CONDA
    resources:
        **needs("publish"),
    shell:
        "{resources.stage} publish > {log:q} 2>&1"


TARGETS += rules.publish.output
