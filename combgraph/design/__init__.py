"""From formulas and tables to design matrices and priors."""
