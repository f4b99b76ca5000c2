site_name: hetanova
site_description: Compare group means when variances differ

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

extra_css: [style.css]

nav:
  - Overview: index.md
  - Tutorials:
      - tutorial.md
      - recipes/covariates.md
      - recipes/repeated.md
  - Recipes:
      - Change a statsmodels script: recipes/drop-in.md
      - recipes/data.md
      - After the test: recipes/follow-ups.md
      - recipes/effect-sizes.md
      - recipes/writing-up.md
      - recipes/planning.md
      - recipes/random-effects.md
      - recipes/screening.md
      - recipes/scale.md
  - Explanation:
      - choosing.md
      - notes.md
      - own-tests.md
      - resampling.md
      - evidence/agreement.md
      - evidence/speed.md
  - Reference:
      - methods.md
      - linear-models.md
      - references.md
      - input.md
      - Coming from other software: coming-from.md
      - api.md
      - upgrading.md
      - architecture.md

validation:
  anchors: warn
  omitted_files: warn

markdown_extensions:
  - tables
  - admonition
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true

hooks: [.ci/mathml.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [.ci/docstrings.py]
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
