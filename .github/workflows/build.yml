# Runs the tests, and builds the binaries that need no Go, on each system. docs/platforms.md says what has been run.
name: build

on: [push, pull_request, workflow_dispatch]

permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        # A Linux binary needs a glibc as new as its builder's, so the oldest Ubuntu on offer serves the most users.
        system: [ubuntu-22.04, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      # The checkout relies on symbolic links, and its scripts on Unix line endings. Git on Windows defaults to neither.
      GIT_CONFIG_COUNT: 2
      GIT_CONFIG_KEY_0: core.symlinks
      GIT_CONFIG_VALUE_0: "true"
      GIT_CONFIG_KEY_1: core.autocrlf
      GIT_CONFIG_VALUE_1: "false"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-go@v5
        with:
          go-version: stable
      - uses: r-lib/actions/setup-r@v2
        with:
          use-public-rspm: true
      - uses: r-lib/actions/setup-pandoc@v2
      - uses: r-lib/actions/setup-r-dependencies@v2
        with:
          extra-packages: any::lintr
      - run: make test
      - run: make lint
        if: runner.os == 'Linux'
      - run: make binary
      - uses: actions/upload-artifact@v4
        with:
          name: ivsurv-${{ matrix.system }}
          path: build/binary/
          if-no-files-found: error
