"""Many swaths as one source.

The survey reads where each file lies. Granules that continue each other form a pass, which is cut into strips. Each
strip is gridded into a look at the ground, and the looks are combined cell by cell.
"""
