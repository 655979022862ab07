"""A study on disk, as a Zarr store that outlives the release that wrote it. docs/guides/stores.md has the format."""
