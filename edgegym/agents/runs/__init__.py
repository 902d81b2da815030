"""A training run: its config, its folder, resuming, validation and provenance."""
