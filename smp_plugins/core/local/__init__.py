"""Local refinement: trust region searches that descend from given starts."""
