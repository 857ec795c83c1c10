"""A spectrum beside another: of other clouds, of DMRG, or from a file. Start with `curves`."""
