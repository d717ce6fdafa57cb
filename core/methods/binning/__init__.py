"""A statistic of the samples that fall in each cell."""
