"""The whole job in a browser: a thin layer over the functions that the commands call."""
