rule report:
    """Write the report."""
    input:
        LAYOUT.final_tables,
        LAYOUT.channel_days,
        LAYOUT.record,
        LAYOUT.travel_times,
        LAYOUT.statistics,
    output:
        update(LAYOUT.report),
    log:
        LAYOUT.log("report"),
    benchmark:
        LAYOUT.benchmark("report")
    params:
        algorithm=3,
    conda:
        CONDA
    resources:
        **needs("report"),
    shell:
        "{resources.stage} report > {log:q} 2>&1"


rule figures:
    """Draw the main figures as PDF."""
    input:
        LAYOUT.final_tables,
        LAYOUT.travel_times,
        LAYOUT.statistics,
    output:
        update(directory(LAYOUT.figures)),
    log:
        LAYOUT.log("figures"),
    benchmark:
        LAYOUT.benchmark("figures")
    params:
        algorithm=2,
    # The slowest of the last jobs.
    priority: 1
    conda:
        CONDA
    resources:
        **needs("figures"),
    shell:
        "{resources.stage} figures > {log:q} 2>&1"


TARGETS += [*rules.report.output, *rules.figures.output]
