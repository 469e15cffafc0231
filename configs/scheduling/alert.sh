#!/bin/sh
# Runs a job, and pipes what it prints to a command of your choice if it has anything to say:
#   alert.sh nightly.yaml mail -s "List check" data-team@example.org
# What it prints holds no names. The exit status is that of the job.
job=$1
shift
status=0
message=$(listoverlap run "$job" --quiet --label "$(date +%F)" 2>&1) || status=$?
if [ "$status" -ne 0 ] || [ -n "$message" ]; then
    printf '%s\nExit status: %s\n' "$message" "$status" | "$@"
fi
exit "$status"
