"""From a waveform archive to a catalog.

    quakesieve run DIR
    snakemake --configfile DIR/config.yaml

The two do the same. docs/architecture.md describes the stages.
"""

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/project.smk"
include: "workflow/threads.smk"
include: "workflow/large_graphs.smk"
include: "rules/travel_times.smk"
include: "rules/waveforms.smk"
include: "rules/features.smk"
include: "rules/fast.smk"
include: "rules/wceds.smk"
include: "rules/detect.smk"
include: "rules/events.smk"
include: "rules/templates.smk"
include: "rules/relocation.smk"
include: "rules/catalog.smk"
include: "rules/statistics.smk"
include: "rules/report.smk"


rule all:
    default_target: True
    input:
        rules.catalog.output,
        GIVEN_REPORT,
        TARGETS,
