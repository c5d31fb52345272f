"""`python -m stoprule`."""

from stoprule.cli.main import main

if __name__ == "__main__":
    main()
