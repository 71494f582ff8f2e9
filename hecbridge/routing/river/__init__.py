"""Flow along a river: steady by the standard step, and unsteady by the Saint-Venant equations."""
