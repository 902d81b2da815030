"""Adapters to other libraries. A module may import its library, so import only the one you use."""
