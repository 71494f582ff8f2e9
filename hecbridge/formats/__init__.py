"""These modules read and write the files of the HEC programs, and tables. They know no physics.

Private: the public API is what ``hecbridge`` itself exports.
"""
