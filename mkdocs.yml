site_name: bundleopt
site_description: A bundle method for convex problems with a nonsmooth part known through an oracle
strict: true
# So that site/index.html can be opened and followed without a server.
use_directory_urls: false

nav:
  - Home: index.md
  - Learn:
      - How a bundle method works: concepts.md
      - "Tutorial: a Lagrangian bound": tutorial.md
      - "Tutorial: a Pyomo model": energy-model.md
      - "Tutorial: unit commitment": unit-commitment.md
  - Use:
      - Oracles: oracles.md
      - Models: models.md
      - Integer models: integers.md
      - Status: status.md
      - Methods and runs: methods.md
      - Other libraries: ecosystem.md
      - Command line: cli.md
      - File formats: formats.md
      - Plugins: plugins.md
  - API reference:
      - Overview: api/index.md
      - api/solving.md
      - api/functions.md
      - api/results.md
      - api/models.md
      - api/sklearn.md
      - api/rules.md
      - api/kinds.md
  - Background:
      - Algorithms: algorithms.md
      - The paper: paper.md
      - Performance: performance.md
      - Architecture: architecture.md

not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # The theme's own fonts would be fetched from the network.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: material/weather-night, name: Switch to dark }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: material/weather-sunny, name: Switch to light }

extra_css: [manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [scripts/manual/source_pages.py]
watch: [bundleopt, examples]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # Read the compiled core from its stub, so that the manual builds without Rust.
            allow_inspection: false
            docstring_options: { returns_multiple_items: false }
            docstring_section_style: list
            docstring_style: google
            extensions: [scripts/manual/signatures.py]
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false
