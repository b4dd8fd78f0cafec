"""`python -m wealth` is the `wealth` command."""

from wealth.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
