"""The workflow's config: `root` defines it, and `loading` reads and validates it."""
