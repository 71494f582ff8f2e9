"""The study file: its keys, the rules between them, and the SI objects that it is turned into.

Start at `_model`, which validates the TOML (`_schema`), builds the `dams` and `floods` and checks
them (`_rules`). The package is private: the public API is what ``hecbridge`` exports.
"""
