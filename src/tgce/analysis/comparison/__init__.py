"""A spectrum beside another: of other clouds, of DMRG, or from a file. Start with `curves`."""

from tgce import moved

__getattr__ = moved.forward(__name__)
