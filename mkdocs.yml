site_name: hetanova
site_description: Compare group means when variances differ

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

extra_css: [style.css]

nav:
  - Start here: index.md
  - tutorial.md
  - Recipes by design:
      - Two groups: recipes/two-groups.md
      - Triplicates: recipes/triplicates.md
      - Two factors: recipes/two-factors.md
      - Blocks: recipes/blocks.md
      - Split plots: recipes/split-plots.md
      - Subsamples: recipes/subsamples.md
      - Covariates: recipes/covariates.md
      - Repeated measures: recipes/repeated.md
      - Dropouts: recipes/dropouts.md
      - Clusters and weights: recipes/clusters.md
      - Published summaries: recipes/summaries.md
  - Recipes by job:
      - Change a script's imports: recipes/drop-in.md
      - Get data into shape: recipes/data.md
      - After the test: recipes/follow-ups.md
      - Effect sizes: recipes/effect-sizes.md
      - Writing up: recipes/writing-up.md
      - gallery.md
      - Plan a study: recipes/planning.md
      - Meta-analysis: recipes/random-effects.md
      - Screen many responses: recipes/screening.md
      - Work at scale: recipes/scale.md
  - Explanation:
      - choosing.md
      - notes.md
      - own-tests.md
      - resampling.md
  - Evidence:
      - Overview: evidence/index.md
      - Agreement: evidence/agreement.md
      - Small designs: evidence/small-designs.md
      - Warnings and advice: evidence/diagnostics.md
      - Our own tests: evidence/own-tests.md
      - Intervals and pairs: evidence/intervals.md
      - Linear models: evidence/linear.md
      - Repeated measures: evidence/repeated.md
      - Mixed models: evidence/mixed.md
      - Clusters and weights: evidence/clusters.md
      - Changed imports: evidence/drop-in.md
      - Speed: evidence/speed.md
  - Reference:
      - methods.md
      - linear-models.md
      - mixed-models.md
      - drop-in-reference.md
      - input.md
      - Coming from other software: coming-from.md
      - references.md
      - api.md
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
