"""Makes the configuration reference, as a page of the manual and as pathseal.conf(5)."""
