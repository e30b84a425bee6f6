if SETTINGS.templates.bank:
    # No chunk bears on it, so a new one repeats no matching but its own.
    BANK_INPUT = [LAYOUT.travel_times]
    BANK_SETTINGS = PLAN.fingerprints_of("bank", "instruments") | {"min_stations": SETTINGS.templates.min_stations}
else:
    BANK_INPUT = [LAYOUT.travel_times, *map(LAYOUT.events, CHUNKS), *map(LAYOUT.snippets, CHUNKS)]
    BANK_SETTINGS = PLAN.settings_of("templates")


rule bank:
    """Choose and group the templates from the events of all chunks, or fit a frozen bank to this project's stations."""
    input:
        BANK_INPUT,
    output:
        directory(LAYOUT.bank),
    log:
        LAYOUT.log("bank"),
    benchmark:
        LAYOUT.benchmark("bank")
    params:
        algorithm=3,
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
        BANK_OR_MARKER,
        TRAVEL_TIMES,
        [LAYOUT.events("{chunk}")] if PLAN.finds_events else [],
        WAVEFORMS,
    output:
        directory(LAYOUT.matches("{chunk}")),
    log:
        LAYOUT.log("match/{chunk}"),
    benchmark:
        LAYOUT.benchmark("match/{chunk}")
    params:
        algorithm=5,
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
