"""The checks of HEC-RAS runs. Begin with `_plans`, which calls all the others."""
