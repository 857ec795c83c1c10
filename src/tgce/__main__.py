"""`python -m tgce` is the `tgce` command."""

import sys

from tgce.cli import main

sys.exit(main())
