"""Matching long lists whole, a partition at a time. Their texts and candidate pairs wait on the disk."""
