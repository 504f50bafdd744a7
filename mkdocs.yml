site_name: combgraph
site_description: Exact Bayesian regression when the response is a combinatorial object
strict: true
use_directory_urls: false # so that the built pages also open from disk

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site

extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight:
      noclasses: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            filters: ["!^_"]
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true

nav:
  - Start:
      - index.md
      - install.md
      - getting-started.md
      - assumptions.md
  - Your records:
      - files.md
      - field-data.md
      - surveys.md
      - missing.md
  - Families:
      - Responses and rules: families/index.md
      - families/matching.md
      - families/flow.md
      - families/skip-logic.md
      - families/partial-order.md
      - families/choice.md
      - families/spanning-tree.md
      - families/budget.md
  - Fitting:
      - formulas.md
      - long-runs.md
  - Results:
      - pair-bonds.md
      - results.md
      - prediction.md
      - checking.md
      - plots.md
  - For reviewers:
      - method.md
      - validation.md
      - performance.md
      - methods-of-the-paper.md
      - paper.md
  - Your own rules:
      - extending.md
      - verification.md
  - Reference:
      - api.md
      - commands.md
      - file-format.md
      - code-map.md
