"""The Fellegi-Sunter matcher: graded comparisons, weighed by a model that is fitted to the lists."""
