# `make docs` builds this into site/. The site loads nothing from a network.
site_name: Splitting workbench
use_directory_urls: false
exclude_docs: /tools/
not_in_nav: /files/
hooks: [docs/tools/hooks.py]
watch: [README.md]

nav:
  - Home: index.md
  - Start:
      - The ideas: ideas.md
      - From a network to a certified design: tutorial.md
  - Three uses:
      - Reproduce the figures: figures.md
      - Sweep: sweeps.md
      - Add an objective: extending.md
  - Further:
      - Tuning: tuning.md
      - Certificates: certificates.md
      - Running: running.md
      - Timing: timing.md
      - Sublinear bounds: sublinear.md
      - The asymptotic rate: asymptotic.md
      - Questions for PEPit: pepit.md
  - Look-up:
      - Reference: api.md
      - File formats: formats.md
      - Methods: mathematics.md
      - Benchmark: benchmark.md
      - Architecture: architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra:
  generator: false
extra_css: [site.css]

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that GitHub gives to headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences

plugins:
  - search:
      # So that tune_alpha is found by its whole name, and workbench.tune by its last.
      separator: '[\s\-–,:;=.()\[\]"`/]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              # An attribute that dataclasses or a base class supply has no annotation to find.
              warn_missing_types: false
              returns_named_value: false
              returns_multiple_items: false
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            line_length: 90
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: ["!^_"]
