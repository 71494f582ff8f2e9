"""Input files are opened and decoded here, and output files are written whole or not at all.

Private: the public API is what ``hecbridge`` itself exports.
"""
