"""The shipped methods, a file each, or a package where one has helpers of its own."""

# What `rb.solve` runs when it is given no method.
DEFAULT = "auto"
