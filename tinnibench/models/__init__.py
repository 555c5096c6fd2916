"""Neural networks as scikit-learn estimators. The classic models come from scikit-learn itself."""
