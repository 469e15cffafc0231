"""The overlap of lists from samples of them: Deming and Glasser (1959), and repeats within lists."""
