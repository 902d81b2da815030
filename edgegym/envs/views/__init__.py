"""Other views of the five problems: a raw graph to observe, and scores to act by."""
