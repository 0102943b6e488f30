"""Kernels for filters, spectra and noise."""
