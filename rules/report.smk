rule report:
    """Write the report."""
    input:
        inputs(GRAPH.report()),
    output:
        *outputs(GRAPH.report()),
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
        inputs(GRAPH.figures()),
    output:
        *outputs(GRAPH.figures()),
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
