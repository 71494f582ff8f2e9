"""Writing a study into HEC-RAS files, either new ones or those of a project."""
