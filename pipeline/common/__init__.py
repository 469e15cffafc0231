"""What every layer may use: errors, roles, notices, safe writes, locks and digests."""
