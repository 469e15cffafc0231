# Copy to .github/workflows/ in a private repository that holds nightly.yaml.
# The runner is your own, because the lists and the run folders are personal data. Only the
# reports, which hold no names, are uploaded.
name: List overlap

on:
  schedule:
    - cron: "15 2 * * *"
  workflow_dispatch:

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
      - uses: actions/checkout@v4
      - name: Run the job
        run: |
          status=0
          /opt/listoverlap/.venv/bin/listoverlap run nightly.yaml --set output.folder="$RUNS" > summary.txt || status=$?
          sed 's/^/    /' summary.txt >> "$GITHUB_STEP_SUMMARY"
          # With status 1 or 2 there is no new report, and `latest` is still the one before.
          case $status in 0|3|4) cp "$RUNS"/latest/report.html "$RUNS"/latest/report.json . ;; esac
          exit $status
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: |
            report.html
            report.json
          if-no-files-found: ignore
