site_name: aos-gym
# The site opens from its files, with no server and no network.
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false, navigation_depth: 2}
strict: true
validation: {anchors: warn, unrecognized_links: warn, omitted_files: warn}
hooks: [scripts/site_hooks.py]
extra_css: [site.css]
plugins:
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            members: false
            heading_level: 3
            show_root_heading: true
            show_if_no_docstring: true
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            extensions: [scripts/site_hooks.py:Doctests]
            docstring_options: {warnings: false}
nav:
  - index.md
  - Start: [aos.md, paper.md, training.md, rules.md, your-problem.md, suites.md, your-task.md, noisy-plant.md, home.md, island.md]
  - Go on: [worst-case.md, evaluating.md, for-a-paper.md, live.md, your-data.md, declared-costs.md, glossary.md]
  - Evidence: [guarantees.md, results.md, performance.md]
  - Look up: [reference.md, api.md, architecture.md]
