"""A study on disk, as a Zarr store that outlives the release that wrote it. docs/stores.md describes the format."""
