"""The modules that import torch. The estimators in `models` import them only when they run."""
