"""The spectrum for removing a carrier, which photoemission measures. Start with `call`."""
