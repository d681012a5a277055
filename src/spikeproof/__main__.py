"""`python -m spikeproof`."""

from spikeproof.cli import main

if __name__ == "__main__":
    main()
