"""A command runs over many inputs here, on many cores or on a cluster.

Private: the public API is what ``hecbridge`` itself exports.
"""
