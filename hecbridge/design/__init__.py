"""The design commands, which answer questions about a study's dams, mostly by routing.

Private: the public API is what ``hecbridge`` itself exports.
"""
