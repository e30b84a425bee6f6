from quakesieve.project.checksums import of_text
from quakesieve.project.planning.other_tables import of_review
from quakesieve.project.withdrawn import rejected_in_stored_bank

with reporting():
    REFERENCE_CHECKSUM = of_named_files(SETTINGS, "inputs.reference_catalog")
    REVIEW_CHECKSUM = of_review(LAYOUT)
    REJECTED_TEMPLATES = of_text(repr(rejected_in_stored_bank(LAYOUT)))


rule calibrate:
    """Give the detected events their magnitudes and probabilities, and find what gives the matches theirs."""
    input:
        inputs(GRAPH.calibrate()),
    output:
        *outputs(GRAPH.calibrate()),
    log:
        LAYOUT.log("calibrate"),
    benchmark:
        LAYOUT.benchmark("calibrate")
    params:
        algorithm=2,
        settings=PLAN.settings_of("magnitudes"),
        reference=REFERENCE_CHECKSUM,
    conda:
        CONDA
    resources:
        **needs("calibrate"),
    shell:
        "{resources.stage} calibrate > {log:q} 2>&1"


rule merge:
    """Place the matches of a period, and merge them with its detected events."""
    input:
        lambda wildcards: inputs(GRAPH.merge(wildcards.part)),
    output:
        *outputs(GRAPH.merge()),
    log:
        LAYOUT.log("merge/{part}"),
    benchmark:
        LAYOUT.benchmark("merge/{part}")
    params:
        algorithm=2,
        period=period_span,
        rejected=REJECTED_TEMPLATES,
        settings=PLAN.settings_of("period"),
    conda:
        CONDA
    resources:
        **needs("merge"),
    shell:
        "{resources.stage} merge --part {wildcards.part} > {log:q} 2>&1"


rule catalog:
    """Join the periods into one catalog, and apply the user's decisions to it."""
    input:
        inputs(GRAPH.catalog()),
    output:
        *outputs(GRAPH.catalog()),
    log:
        LAYOUT.log("catalog"),
    benchmark:
        LAYOUT.benchmark("catalog")
    params:
        algorithm=6,
        review=REVIEW_CHECKSUM,
    conda:
        CONDA
    resources:
        **needs("catalog"),
    shell:
        "{resources.stage} catalog > {log:q} 2>&1"
