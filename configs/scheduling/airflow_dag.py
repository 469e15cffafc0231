"""For Airflow 3. Copy it to the folder of DAGs. listoverlap keeps its own virtual environment."""

from datetime import UTC, datetime, timedelta

from airflow.providers.standard.operators.bash import BashOperator
from airflow.sdk import DAG

with DAG(
    "list_overlap",
    schedule="15 2 * * *",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    # Each run is compared with the one before, so they must take place in order.
    catchup=False,
    max_active_runs=1,
):
    BashOperator(
        task_id="check_the_lists",
        # The label marks a second try as a retry of the same night, so that it gets the same verdict.
        bash_command=(
            '/opt/listoverlap/.venv/bin/listoverlap run /srv/listoverlap/nightly.yaml --quiet --label "$DS"'
        ),
        # A run started by hand or by an asset may have no logical date, and so no `ds`. All have `run_after`.
        env={"DS": "{{ dag_run.run_after | ds }}", "EXPORTS": "/srv/exports"},
        append_env=True,
        # A file that is late, or still being written, may be there on a later try.
        retries=2,
        retry_delay=timedelta(minutes=20),
        execution_timeout=timedelta(hours=2),
        # An undecided check shows as skipped. Remove this to have it fail the task.
        skip_on_exit_code=4,
        # To be told, add `on_failure_callback` with your Slack or SMTP notifier.
    )
