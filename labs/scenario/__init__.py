"""Runs a lab from its topology file. docs/labs.md describes the file."""
