# Snakemake reads this at every start. Its default scheduler runs PuLP's solver, which is an x86 program on
# every Mac, and so crashes on Apple silicon without Rosetta.
scheduler: greedy
