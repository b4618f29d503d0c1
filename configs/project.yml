title: "An entity recogniser"
description: >-
  Set the variables to your own files, and run `python -m spacy project run all`. Paths start at
  the folder of this file.

vars:
  name: "entities"
  lang: "en"
  # Labelled text in any format: a file or a folder. With --rules it needs no labels.
  train: "assets/train"
  # Labelled text that plays no part in training.
  test: "assets/test"
  # Any other options of `semicrf train`, such as "--rules assets/lists --vectors en_core_web_lg".
  options: ""
  # For `teach`: Label Studio's address, and the project's number there.
  url: "http://localhost:8080"
  project: 1

directories: ["assets", "training", "metrics"]

workflows:
  all: [train, evaluate]

commands:
  - name: "train"
    help: "Train the pipeline, and build its wheel"
    script:
      - >-
        python -m spacy semicrf train "${vars.train}" training/${vars.name} --lang ${vars.lang}
        --package ${vars.options}
    outputs: ["training/${vars.name}"]
    # The options can name files too, whose changes spaCy would not notice.
    no_skip: true

  - name: "evaluate"
    help: "Write a page of the pipeline's scores and errors on the test data"
    script:
      - >-
        python -m spacy semicrf report training/${vars.name} "${vars.test}"
        --output metrics/${vars.name}.html
    # Without the slashes, the config system would join these into one string.
    deps: ["training/${vars.name}/", "${vars.test}/"]
    outputs: ["metrics/${vars.name}.html"]

  - name: "teach"
    help: "Learn from a Label Studio project while people label"
    script:
      - >-
        python -m spacy semicrf teach "${vars.url}" ${vars.project} training/${vars.name}
        --lang ${vars.lang} ${vars.options}
