# `make docs` builds the manual into site/. The hook generates most of the reference.
site_name: islanding
site_description: Simulate, train, score and export anti-islanding relays
use_directory_urls: false  # so that the pages also open straight from the disk
exclude_docs: /hooks/
hooks: [docs/hooks/hook.py]

theme:
  name: material
  font: false  # no web fonts
  features: [navigation.tabs, navigation.indexes, navigation.footer, content.code.copy]
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - autorefs: {resolve_closest: true}
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial/index.md
  - How-to:
      - how-to/index.md
      - how-to/replay-a-recording.md
      - how-to/import-an-opendss-feeder.md
      - how-to/assess-a-site.md
      - how-to/train-for-your-feeder.md
      - how-to/train-on-your-recordings.md
      - how-to/add-your-own-detector.md
      - how-to/test-a-detector.md
      - how-to/set-the-relay.md
      - how-to/export-a-relay.md
      - how-to/compare-runs.md
      - how-to/work-from-python.md
      - how-to/run-on-a-cluster.md
      - how-to/upgrade-a-project.md
      - how-to/calculate-relay-settings.md
      - how-to/locate-a-fault.md
      - how-to/study-a-microgrid.md
      - how-to/cluster-files.md
  - Explanation:
      - explanation/index.md
      - explanation/methods.md
      - explanation/protection.md
      - explanation/simulator.md
      - explanation/events.md
      - explanation/scoring.md
      - explanation/type-tests.md
      - explanation/results.md
      - explanation/limits.md
      - explanation/performance.md
      - explanation/pipeline.md
      - Studies:
          - explanation/site-assessment.md
          - explanation/imported-feeders.md
          - explanation/setting-formulas.md
          - explanation/fault-location.md
          - explanation/microgrid-transition.md
          - explanation/reproduction.md
      - explanation/glossary.md
      - explanation/sources.md
  - Reference:
      - reference/index.md
      - reference/commands.md
      - reference/parameters.md
      - reference/detectors.md
      - reference/relay-settings.md
      - reference/feeder-file.md
      - reference/shipped-feeders.md
      - reference/indices.md
      - reference/record-formats.md
      - reference/load-tables.md
      - reference/outputs.md
      - reference/size-limits.md
      - Python:
          - reference/python.md
          - reference/python/islanding.md
          - reference/python/islanding.records.md
          - reference/python/islanding.features.md
          - reference/python/islanding.relay.md
          - reference/python/islanding.simulator.md
          - reference/python/islanding.datasets.md
          - reference/python/islanding.models.md
          - reference/python/islanding.evaluation.md
          - reference/python/islanding.studies.md
          - reference/python/islanding.export.md
          - reference/python/islanding.pipeline.md
  - Contributing: contributing.md
