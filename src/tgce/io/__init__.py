"""Files: our own NetCDF results, and the spectra that other programs write.

Paths go in and datasets or arrays come out, or the reverse. Start with `storage` for ours, and with `readers`
and `modes` for other people's. `headers` has the grammar of their headers.
"""
