"""Finding the places in a user's basin at which dams cut the flood most, changing no file.

Private: the public API is what ``hecbridge`` itself exports.
"""
