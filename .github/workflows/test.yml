name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

# Each job runs in a Debian container, since .ci/install takes its programs from Debian.
jobs:
  checks:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # Some tests run the earlier releases, which they take from git.
          persist-credentials: false
      - run: git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  tox:
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ubuntu-latest
    container: python:${{ matrix.python }}-bookworm
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - run: git config --system --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/install && make tests/node_modules && python -m pip install tox
      - run: tox run -f "py$(echo "$PYTHON" | tr -d .)"
        env:
          PYTHON: ${{ matrix.python }}
