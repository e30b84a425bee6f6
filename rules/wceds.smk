if "wceds" in SETTINGS.detectors and SETTINGS.wceds.image_catalog:
    with reporting():
        IMAGE_CHECKSUM = of_named_files(SETTINGS, "wceds.image_catalog")

    rule wceds_image:
        """Stack an empirical image from the archive, at the events of a catalog."""
        input:
            inputs(GRAPH.wceds_image()),
        output:
            *outputs(GRAPH.wceds_image()),
        log:
            LAYOUT.log("wceds_image"),
        benchmark:
            LAYOUT.benchmark("wceds_image")
        params:
            algorithm=1,
            settings=PLAN.settings_of("wceds", "waveforms", "features"),
            inputs=PLAN.fingerprints_of("archive") | {"catalog": IMAGE_CHECKSUM},
        conda:
            CONDA
        resources:
            **needs("wceds_image"),
        shell:
            "{resources.stage} wceds_image > {log:q} 2>&1"
