"""The default forecaster: the local model, a global one that corrects it, and their calibration."""
