"""Tables of features that were computed elsewhere, read as datasets."""
