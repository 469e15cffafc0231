"""Each record's nearest rows on a list. The search owes nothing to the blocking rules or the fitted model."""
