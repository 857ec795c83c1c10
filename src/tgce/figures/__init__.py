"""One file a figure. They draw the datasets that they are given, and compute nothing."""
