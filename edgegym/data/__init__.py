"""Readers of users' files: request logs, and positions of sites and users."""
