"""`python -m tinnibench`."""

from tinnibench.cli.main import main

raise SystemExit(main())
