"""Gymnasium environments and their compiled step kernels."""
