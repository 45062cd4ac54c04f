site_name: returns-zoo
site_description: Bayesian models of fund and asset returns, on PyMC
strict: true
use_directory_urls: false # The pages open from a folder. Only search needs a server.
exclude_docs: tools/
not_in_nav: examples/
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: null
            extensions: [griffe_inherited_docstrings]
            # The second list is the seams between a specification and its result, which may change.
            filters: ["!^_", "!^(inputs|restored|contest|refit_options|given_options|sensitivity_caveat)$"]
            inherited_members: true
            members_order: source
            line_length: 100
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: README.md
  - Tutorials:
      - From a file to a decision: tutorial.md
      - Extending a model in PyMC: tutorial-pymc.md
  - Models:
      - panel.md
      - style.md
      - breaks.md
      - alpha.md
      - mixture.md
      - change-points.md
  - Using them:
      - input-files.md
      - reports.md
      - convergence.md
      - priors.md
      - backtests.md
      - clusters.md
      - pymc.md
      - custom-steps.md
  - glossary.md
  - Validation:
      - validation/README.md
      - Panel: validation/panel.md
      - Style: validation/style.md
      - Volatility: validation/breaks.md
      - Alphas: validation/alpha.md
      - Factor mixture: validation/mixture.md
      - Stopping: validation/stopping.md
  - Reference:
      - methods.md
      - performance.md
      - result-format.md
      - architecture.md
  - API: # The hooks add a page for each section of api.md.
      - api.md
