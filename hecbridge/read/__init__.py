"""Results are listed and extracted here, and projects are opened for scripts and notebooks.

Private: the public API is what ``hecbridge`` itself exports.
"""
