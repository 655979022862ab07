"""The samples of a whole grid."""
