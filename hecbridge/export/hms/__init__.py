"""Writing a study's dams into a new or an existing HEC-HMS project."""
