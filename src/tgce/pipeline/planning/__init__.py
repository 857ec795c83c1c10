"""What runs while the rule files are read, before any job.

Parameter points go in; out come the paths to make and the hashes that say when to make them again. Start with
`plan`.
"""
