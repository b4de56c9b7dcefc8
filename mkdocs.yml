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
  - Check a cohort:
      - Getting started: index.md
      - Preparing data: preparing-data.md
      - Reading the verdict: verdict.md
      - The command: command.md
      - Choosing a test: choosing-a-test.md
  - Fit and report:
      - Cox models: cox.md
      - Curves: curves.md
      - A worked analysis: worked-example.md
  - Use in a pipeline:
      - Pipelines: pipelines.md
      - The lasso: lasso.md
      - Power and efficiency: power.md
  - Reference:
      - API: api.md
      - Files: files.md
      - Coming from R: coming-from-r.md
      - Methods: methods.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Upgrading: upgrading.md
      - Architecture: architecture.md
