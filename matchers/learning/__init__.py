"""The second stage: a model that reviewers' answers teach, on top of any matcher."""
