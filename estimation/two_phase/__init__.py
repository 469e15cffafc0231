"""Double sampling for stratification: Neyman (1938), with the variance estimate of Rao (1973)."""
