"""Finding the dimension at which a dam just meets its limits, in the study or in a user's basin.

Private: the public API is what ``hecbridge`` itself exports.
"""
