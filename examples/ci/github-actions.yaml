# Copy to .github/workflows/network.yaml. One runner has the label "network". It
# has lockstep on its PATH, reaches the devices, and keeps /var/lib/lockstep.
name: network
on:
  pull_request:
  push:
    branches: [main]
concurrency:
  group: network-${{ github.ref }}
  cancel-in-progress: false
  # Without this, each new run cancels the one that is waiting.
  queue: max
permissions:
  contents: read
env:
  LOCKSTEP_STORE: /var/lib/lockstep/store.db
  DEVICE_PASSWORD: ${{ secrets.DEVICE_PASSWORD }}
jobs:
  plan:
    # A fork's inventory could send the password anywhere.
    if: github.event_name == 'pull_request' && !github.event.pull_request.head.repo.fork
    runs-on: [self-hosted, network]
    steps:
      - uses: actions/checkout@v4
      # With exec, a cancel's signals reach lockstep and not only the shell.
      - run: exec lockstep plan change.yaml --output markdown >> "$GITHUB_STEP_SUMMARY"
  apply:
    if: github.event_name == 'push'
    runs-on: [self-hosted, network]
    environment: production
    steps:
      - uses: actions/checkout@v4
      - run: exec lockstep apply change.yaml --output markdown >> "$GITHUB_STEP_SUMMARY"
      # A cancel kills apply after 10 seconds. This finishes what it was doing.
      - if: always()
        run: exec lockstep recover --wait
