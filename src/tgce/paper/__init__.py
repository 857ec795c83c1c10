"""The reproduction of the paper: its parameter points, its measurements, and the test of its claims."""
