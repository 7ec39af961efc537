site_name: epiplan
site_dir: build/site
strict: true
# Pages then open from the disk as well as from a server. Search needs a server: `mkdocs serve`.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Plans: guide/plans.md
      - Diseases: guide/diseases.md
      - Data files: guide/data.md
      - Countries: guide/countries.md
      - Forecasts: guide/forecasts.md
      - Random runs: guide/random-runs.md
      - Model files: guide/model-files.md
      - Results: guide/results.md
      - Stress tests: guide/stress.md
      - Sweeps: guide/sweeps.md
      - Groups: guide/groups.md
      - Distancing: guide/distancing.md
      - Explorer: guide/explorer.md
  - Behaviour and sectors:
      - People against a planner: economy/equilibrium.md
      - Equilibria: economy/choices.md
      - Sectors and schools: economy/sectors.md
      - Input-output tables: economy/sector-tables.md
  - Methods:
      - Overview: methods/methods.md
      - The fit: methods/fit.md
      - Costs: methods/costs.md
      - The rule: methods/rule.md
      - Feedback rules: methods/feedback.md
      - Windows: methods/windows.md
      - Uncertainty: methods/uncertainty.md
  - Papers:
      - Replication: papers/replication.md
      - Alvarez: papers/alvarez.md
      - Garriga: papers/garriga.md
      - Pindyck: papers/pindyck.md
      - Drozd: papers/drozd.md
      - Bar-On: papers/baron.md
      - Haw: papers/haw.md
  - API reference:
      - Overview: api/index.md
      - Functions: api/functions.md
      - Results: api/results.md
      - Models, policies and errors: api/classes.md
      - Papers: api/papers.md
  - Benchmarks: benchmarks.md
  - Development: development.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  # The theme would fetch highlight.js from another site. Pygments colours the code instead.
  highlightjs: false
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/api/extension.py]
            docstring_style: numpy
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "!^model_"]
            inherited_members: true
            line_length: 110
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true
            unwrap_annotated: true
