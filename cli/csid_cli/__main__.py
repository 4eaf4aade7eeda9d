"""`python -m csid_cli` is the `csid` command."""

import sys

from csid_cli.main import main

sys.exit(main())
