rule travel_times:
    """Solve the eikonal equation from every station."""
    output:
        *outputs(GRAPH.travel_times()),
    log:
        LAYOUT.log("travel_times"),
    benchmark:
        LAYOUT.benchmark("travel_times")
    params:
        algorithm=TRAVEL_TIME_ALGORITHM,
        settings=PLAN.settings_of("region"),
        inputs=PLAN.fingerprints_of("positions", "velocity"),
    threads: TRAVEL_TIME_THREADS
    priority: 10
    conda:
        CONDA
    resources:
        **needs("travel_times"),
    shell:
        "{resources.stage} travel_times --threads {threads} > {log:q} 2>&1"


rule velocity_model:
    """Fit a 1-D velocity model to the catalog's picks."""
    input:
        inputs(GRAPH.velocity_model()),
    output:
        *outputs(GRAPH.velocity_model()),
    log:
        LAYOUT.log("velocity_model"),
    benchmark:
        LAYOUT.benchmark("velocity_model")
    params:
        algorithm=1,
    conda:
        CONDA
    resources:
        **needs("velocity_model"),
    shell:
        "{resources.stage} velocity_model > {log:q} 2>&1"


TARGETS += rules.velocity_model.output
