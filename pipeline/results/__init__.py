"""The typed results that stages hand to one another, and the store that keeps them. No names."""
