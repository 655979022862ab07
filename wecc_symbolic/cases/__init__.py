"""What is run: a case, its disturbance, the catalog of models, and the batch that starts and runs samples."""
