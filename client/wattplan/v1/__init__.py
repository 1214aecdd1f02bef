"""Generated stubs of the wattplan.v1 contract."""
