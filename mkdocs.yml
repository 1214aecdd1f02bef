site_name: wattplan
site_dir: build/site
strict: true
# So that the built site also opens from a folder, with no server.
use_directory_urls: false
theme:
  name: readthedocs
  # It would be fetched from another host.
  highlightjs: false
extra_css:
  - docs/site.css
hooks:
  - scripts/site_files.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: |
  /docs/paper/tables.md

nav:
  - Home: README.md
  - Tutorials:
      - Your first plan: docs/first-plan.md
      - Connecting an MES: docs/integration.md
  - How-to:
      - ERP exports: docs/exports.md
      - Shifts, orders and breakdowns: docs/shop-floor.md
      - Routes and timing: docs/routes.md
      - Crews, tools and the meter: docs/sharing.md
      - Tariffs: docs/tariffs.md
      - Day after day: docs/daily.md
      - Kubernetes: docs/operations.md
      - Exact fronts: docs/exact.md
  - Reference:
      - Glossary: docs/glossary.md
      - Contract: docs/contract.md
      - Results and codes: docs/model.md
      - Commands and Python: docs/client.md
      - Spreadsheets: docs/spreadsheets.md
      - Report: docs/report.md
      - Server: docs/server.md
      - Runs: docs/runs.md
      - HTTP: docs/http.md
      - MQTT: docs/mqtt.md
      - Examples: examples/README.md
      - A client in Node: examples/node/README.md
  - Explanation:
      - The model as inequalities: docs/formulation.md
      - Architecture: docs/architecture.md
      - Engine: docs/engine.md
      - Benchmarks: docs/benchmarks.md
      - Benchmark methods: benchmarks/README.md
      - The paper: docs/paper.md
  - Contributing:
      - Working on wattplan: CONTRIBUTING.md
      - Adding a rule: docs/adding-a-rule.md
