"""Writing a new study file, blank or from a HEC project.

Private: the public API is what ``hecbridge`` itself exports.
"""
