"""This package checks the stored results of HEC-HMS runs.

Private: the public API is what ``hecbridge`` itself exports.
"""
