name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-latest
    # .ci/run installs what it lacks from Debian's packages, as root.
    container: golang:1.26-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          path: tollbell
          persist-credentials: false

      # The recorded node replies and vectors are kept outside this repository.
      # Set the variable TOLLBELL_SHARED_REPOSITORY to the owner/name that holds them.
      - name: Fetch the recorded data
        if: vars.TOLLBELL_SHARED_REPOSITORY != ''
        uses: actions/checkout@v4
        with:
          repository: ${{ vars.TOLLBELL_SHARED_REPOSITORY }}
          path: shared
          persist-credentials: false

      - uses: actions/setup-node@v4
        with:
          node-version: 20

      - uses: actions/cache@v4
        with:
          path: |
            /go/pkg/mod
            ~/.cache/go-build
          key: go-${{ hashFiles('tollbell/go.sum') }}
          restore-keys: go-

      - name: Test
        working-directory: tollbell
        run: TOLLBELL_SHARED="$GITHUB_WORKSPACE/shared" bash .ci/run
