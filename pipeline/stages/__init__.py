"""The stages of a run: load, sample, block, match, estimate. `pipeline.runs.workflow` calls them."""
