"""Work over whole lists: loading them, keying them, drawing samples and gathering candidates."""
