"""Each result in words: the tables and sentences that the console and the report both show.

Private: the public API is what ``hecbridge`` itself exports.
"""
