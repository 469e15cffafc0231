"""The mailing file: labelling every row with its entity, suppression, and choosing the row to mail."""
