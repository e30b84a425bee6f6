# The manual as a site: `make site` builds it, and `mkdocs serve` shows it while you edit.
site_name: quakesieve
site_description: Earthquake catalogs from continuous seismograms
site_dir: build/site
strict: true
use_directory_urls: false # so that the site also opens from a disk
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
extra_css: [site.css]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Overview: index.md
  - Getting started:
      - Tutorial: tutorial.md
      - Your own data: your-data.md
      - Can I trust this catalog?: trust.md
      - Looking at the results: viewer.md
      - Python: python.md
  - User guide:
      - Inputs: inputs.md
      - What init learns: pilot.md
      - Choosing a detector: detectors.md
      - Tuning by symptom: tuning.md
      - Outputs: outputs.md
      - Station health: station-health.md
      - Statistics: statistics.md
      - Clusters: cluster.md
      - An archive that grows: growing-archives.md
      - GPUs: gpu.md
      - Configuration: configuration.md
  - How it works:
      - Methods and credit: methods.md
      - Travel times: travel-times.md
      - Backprojection: backprojection.md
      - Neural features: neural-features.md
      - The matched filter: matched-filter.md
      - Association: association.md
      - WCEDS: wceds.md
      - Coincidence: coincidence.md
      - FAST: fast.md
      - The spectrogram CNN: cnn.md
      - One earthquake, one event: merging.md
      - Location: location.md
      - Relocation: relocation.md
      - Magnitudes: magnitudes.md
      - Architecture: architecture.md
      - Kernels: kernels.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - Synthetic archives: synthetic.md
  - Glossary: glossary.md
  - Bibliography: bibliography.md
