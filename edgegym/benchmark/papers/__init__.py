"""The papers' experiments. Each module or folder here is a paper, with a `PAPER`."""
