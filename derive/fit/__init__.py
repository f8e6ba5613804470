"""Fitting on generated kernels: a generic core, and a folder for each task."""
