"""The store of results on disk, and its copy in MLflow."""
