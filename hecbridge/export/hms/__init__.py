"""This package writes a study's dams into a new or an existing HEC-HMS project.

Private: the public API is what ``hecbridge`` itself exports.
"""
