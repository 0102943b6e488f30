"""Kernels for subtraction."""
