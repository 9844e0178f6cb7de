site_name: lagrangian_wf
site_description: Allele frequency distributions over time, loss and fixation included
use_directory_urls: false  # So that the site opens from disk.
exclude_docs: hooks/
hooks: [docs/hooks/manual.py]
watch: [README.md, examples, lagrangian_wf]

# The hooks add the home page, the examples and the reference.
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Solve:
      - solving.md
      - units.md
      - theory.md
      - spectrum.md
      - alleles.md
      - command-line.md
      - storage.md
      - limits.md
      - performance.md
  - Extend:
      - extending.md
      - composing.md
      - schemes.md
      - paper.md
      - grids.md
      - architecture.md
  - Fit data:
      - fitting.md
      - scans.md
      - files.md
  - Gallery:
      - Overview: gallery.md
  - API:
      - Overview: api.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # The site fetches nothing.
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.integrate]
extra_css: [site.css]

markdown_extensions:
  - md_in_html
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences: {preserve_tabs: true}  # A VCF needs them.
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # The parameters of an attrs class are in no signature that its source shows.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            show_attribute_values: false
            show_labels: false
            show_root_toc_entry: false
            show_source: false
