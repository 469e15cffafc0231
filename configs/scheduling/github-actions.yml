# Copy to .github/workflows/ in a private repository that holds nightly.yaml.
# The runner is your own, because the lists and the run folders are personal data. Only the
# reports, which hold no names, are uploaded. Both actions use Node 24, which needs runner 2.327.1 or later.
name: List overlap

on:
  schedule:
    - cron: "15 2 * * *"
  workflow_dispatch:

# Each run is compared with the one before, so they must take place in order.
concurrency: list-overlap

permissions:
  contents: read

jobs:
  overlap:
    runs-on: self-hosted
    timeout-minutes: 120
    env:
      EXPORTS: /srv/exports
      # Outside the checkout, which is cleaned before each run, so that the history lasts.
      RUNS: /srv/listoverlap/runs
    steps:
      - uses: actions/checkout@v7
      - name: Run the job
        run: |
          status=0
          /opt/listoverlap/.venv/bin/listoverlap run nightly.yaml --set output.folder="$RUNS" > summary.txt || status=$?
          sed 's/^/    /' summary.txt >> "$GITHUB_STEP_SUMMARY"
          # With status 1 or 2 there is no new report, and `latest` is still the one before.
          case $status in 0|3|4) cp "$RUNS"/latest/report.html "$RUNS"/latest/report.json . ;; esac
          exit $status
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: report
          path: |
            report.html
            report.json
          if-no-files-found: ignore
