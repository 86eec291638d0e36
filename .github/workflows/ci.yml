name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  all-checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      # torch is installed twice, and its CUDA build would fill the disk. pip prefers this CPU build.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
      NOMAGYM_NEEDS_BOTH_PULPS: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The last is the default. Each gets another major version of PuLP.
          python-version: |
            3.11
            3.12
      - name: Install Octave, for the test of the MATLAB example
        run: sudo apt-get update && sudo apt-get install --yes --no-install-recommends octave
      - run: .ci/run

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - name: Keep the fixtures' line endings
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: python -m pip install --constraint constraints.txt --editable ".[dev,onnx,pettingzoo]"
      - run: python -m pytest --numprocesses 2 --dist worksteal -m "not slow"
