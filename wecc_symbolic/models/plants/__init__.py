"""The models of power plants, in per unit on the generator's MBASE."""
