"""Fitting on generated kernels: one assembler, one Newton solver, one folder per task."""
