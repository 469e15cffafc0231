"""From what became of each sampled record to every count that two or more lists allow.

docs/explanation/estimates.md explains the method. These modules serve the pipeline and are not public.
"""
