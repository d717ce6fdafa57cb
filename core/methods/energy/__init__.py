"""Edge-preserving surfaces by energy minimisation."""
