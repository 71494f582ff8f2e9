"""HEC-DSS files: versions 6 and 7 are read, and version 7 is written.

Private: the public API is what ``hecbridge`` itself exports.
"""
