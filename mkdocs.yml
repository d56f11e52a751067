# `make docs` builds the site with Zensical. Links stay within docs/, so they work on GitHub too.
site_name: beam-entropy
site_description: Shannon entropy of keyed streams in constant space, for Apache Beam
use_directory_urls: false # So that the site opens from a folder, with no server.

nav:
  - Tutorial: index.md
  - Guides:
      - Measure entropy: entropy.md
      - Detect changes: detect-shifts.md
      - Watch a whole table: tables.md
      - Describe and compare: comparing.md
      - Use rows and tables: rows.md
      - Read files: input-files.md
      - Use the command: cli.md
      - Use Beam YAML: yaml.md
      - Test and deploy: deploy.md
      - Measure very many keys: packed-keys.md
      - Run the monitor: monitor.md
      - Upgrade: upgrading.md
  - Reference:
      - Python API: reference.md
      - Stored formats: stored-formats.md
      - Glossary: glossary.md
  - Methods and measurements:
      - The estimators: algorithms.md
      - The sketch: sketch.md
      - The detector: shifts.md
      - Benchmarks: benchmarks.md
  - Contributing: contributing.md

theme:
  font: false # The default fonts come from the network.
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            docstring_section_style: table
            filters: ["!^_"]
