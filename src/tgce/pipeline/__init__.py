"""What the Snakemake workflow needs beside the library: parameter points, their files, and its jobs."""
