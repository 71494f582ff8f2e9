"""The files of an HEC-HMS project: its text files, its results XML and what it keeps in DSS.

Private: the public API is what ``hecbridge`` itself exports.
"""
