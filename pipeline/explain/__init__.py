"""Why a finished run did or did not link two records."""
