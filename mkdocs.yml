# `make docs` builds the site. It loads nothing from the network.
site_name: delab
site_description: A workbench for differential evolution

use_directory_urls: false # so that its links also work without a server
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # or it would come from the network
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
extra_css: [assets/tables.css]
extra_javascript: [assets/search-flags.js]

plugins:
  - search:
      separator: '[\s\-.,:=/()\[\]"]+' # so that `workers` finds `cluster.workers=3`

# Only what GitHub renders too.
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # GitHub's anchors

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/cluster-sweep.md
      - tutorials/new-algorithm.md
      - tutorials/simulation.md
      - tutorials/hydra-app.md
  - Guides:
      - guides/install.md
      - One run from Python:
          - guides/minimize.md
          - guides/scipy.md
          - guides/constraints.md
          - guides/variables.md
          - guides/noisy.md
          - guides/workers.md
          - guides/journal.md
          - guides/ask-and-tell.md
      - Studies:
          - guides/run-a-study.md
          - guides/study-files.md
          - guides/extend-a-study.md
          - guides/studies-from-python.md
          - guides/tune.md
          - guides/hydra.md
      - Your own problem:
          - guides/own-function.md
          - guides/program.md
          - guides/costly-study.md
      - Your own algorithm:
          - guides/variant.md
          - guides/numpy-algorithm.md
          - guides/kernel.md
      - Clusters:
          - guides/slurm.md
          - guides/ray-cluster.md
      - Results:
          - guides/report.md
          - guides/manuscript.md
          - guides/competition.md
          - guides/mlflow.md
          - guides/mlflow-server.md
          - guides/export.md
          - guides/import.md
  - Reference:
      - Look up a name:
          - reference/glossary.md
          - Python reference: reference/python.md
          - reference/commands.md
          - reference/config.md
          - Settings of the algorithms: reference/settings.md
          - reference/operators.md
      - One run from Python:
          - reference/minimize.md
          - reference/scipy.md
          - reference/constraint-forms.md
          - reference/constraints.md
          - reference/workers.md
          - reference/asynchronous.md
          - reference/journals.md
      - Studies:
          - reference/studies.md
          - reference/hydra.md
          - reference/tuning.md
          - reference/sweeper.md
          - reference/clusters.md
          - reference/faults.md
          - reference/limits.md
      - Your own code:
          - reference/own-code.md
          - reference/reuse.md
          - reference/programs.md
          - reference/slow-runs.md
          - reference/going-on.md
          - reference/variants.md
          - reference/kernels.md
      - Algorithms and problems:
          - reference/algorithms.md
          - reference/auto.md
          - reference/tuners.md
          - reference/problems.md
          - reference/problems-cec.md
          - reference/competitions.md
      - Results:
          - reference/reports.md
          - reference/statistics.md
          - reference/mlflow.md
          - reference/store.md
          - reference/export.md
          - reference/import.md
          - reference/import-tables.md
          - reference/import-matrices.md
          - reference/iohprofiler.md
      - Measurements:
          - reference/performance.md
          - reference/auto-results.md
          - reference/tuner-results.md
          - The papers:
              - reference/reproduction.md
              - reference/reproduction-sacdehas.md
              - reference/reproduction-convergent-de.md
              - reference/reproduction-subspace-clustering.md
              - reference/reproduction-hspeade.md
              - reference/reproduction-pm-adapss.md
              - reference/reproduction-rivals.md
              - reference/beyond.md
      - The project:
          - reference/versions.md
          - reference/architecture.md
          - reference/contributing.md
