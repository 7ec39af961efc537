"""Lets ``python -m epiplan`` run the command line."""

from epiplan.cli.app import main

if __name__ == "__main__":
    main()
