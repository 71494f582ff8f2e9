"""The files of a HEC-RAS project: its text files, and its results in HDF and DSS.

Private: the public API is what ``hecbridge`` itself exports.
"""
