"""``python -m bayescr``."""

import sys

from bayescr.cli.main import main

sys.exit(main())
