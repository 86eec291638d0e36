"""The package's version, for the modules that write it into files."""

VERSION = "0.7.0"
