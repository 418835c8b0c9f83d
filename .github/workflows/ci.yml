name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    # .ci/run installs Debian's packages; Ubuntu has Chromium only as a snap.
    container:
      image: python:3.11-bookworm
      # An init process reaps the children that the tests kill.
      options: --init --shm-size 1g
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          # The test of a released model folder takes that release's weights from history.
          fetch-depth: 0
          persist-credentials: false
      - name: Own the checkout, or git refuses to read it
        run: chown -R "$(id -u)" .
      - run: .ci/run
