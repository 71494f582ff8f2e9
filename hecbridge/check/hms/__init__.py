"""Checking the stored results of HEC-HMS runs."""
