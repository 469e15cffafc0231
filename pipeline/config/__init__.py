"""The job file: its keys, reading it, and writing one."""
