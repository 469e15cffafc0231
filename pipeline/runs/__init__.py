"""Run folders: making one safely, its report and checks, and a job's history."""
