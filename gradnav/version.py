"""The release's number, apart from the package's public names, which lead to the file readers."""

__version__ = "0.2.0"
