site_name: spikeproof
site_description: True peak areas and sparse spikes from saturated data, with a proof of optimality.
strict: true
# So that the built site can be read from a folder, with no server.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorials:
      - For a chemist: tutorial-chemist.md
      - For a researcher: tutorial-researcher.md
  - How-to:
      - Install: install.md
      - Peaks:
          - Measure peak areas: peaks.md
          - Restore from other channels: channels.md
          - Know when not to trust an area: trust.md
          - Measure a sequence: sequences.md
          - Calibrate: calibration.md
          - Run many files: batches.md
      - Spikes:
          - Learn the model: learning.md
          - Choose a solver: solvers.md
          - Choose the penalty: penalty.md
          - Weigh each spike's evidence: evidence.md
          - Estimate probabilities: posterior.md
          - Minimise other rational sums: rational.md
  - Reference:
      - The command: command.md
      - Python: api.md
      - Input files: files.md
      - The model: model.md
  - Theory:
      - The chain solver: chain.md
      - Wide kernels: count.md
      - The moment method: moment.md
      - Proofs: proof.md
      - How peaks are restored: peaks-method.md
      - The paper's experiments: paper.md
      - Glossary and references: glossary.md
  - Measured figures: figures.md
  - Architecture: architecture.md

theme:
  name: material
  font: false
  palette:
    primary: white
    accent: blue
  features: [navigation.tabs, navigation.expand, navigation.footer, toc.integrate, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/generate.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/generate.py]
            docstring_style: null
            heading_level: 3
            line_length: 88
            members_order: source
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            signature_crossrefs: true
            show_source: false
            show_bases: false
