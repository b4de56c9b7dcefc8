site_name: qi-sklearn
site_description: Quasi-independence tests for left-truncated survival data
theme:
  name: material
  font: false
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            separate_signature: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
extra_css:
  - tables.css

nav:
  - Start here:
      - Getting started: index.md
      - Delayed entry, and what it hides: delayed-entry.md
  - Tasks:
      - Check a cohort before a Cox fit: before-a-cox-fit.md
      - Use age as the time scale: age-scale.md
      - Compare a trial with external controls: external-control.md
      - Estimate risks with competing outcomes: competing-outcomes.md
      - Go from a registry's file to a paper: worked-example.md
      - Build and validate a pipeline: pipelines.md
      - Select covariates with the lasso: lasso.md
  - Topics:
      - Preparing data: preparing-data.md
      - Reading the verdict: verdict.md
      - Sensitivity analysis: sensitivity.md
      - Curves: curves.md
      - Comparing groups: comparing-groups.md
      - Cox models: cox.md
      - Choosing a test: choosing-a-test.md
      - Power and efficiency: power.md
  - Reference:
      - API: api.md
      - The command: command.md
      - Files: files.md
      - Coming from R: coming-from-r.md
      - Methods: methods.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
