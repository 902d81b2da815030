"""The graph policy: one network over the raw instance, for a sweep or for scores."""
