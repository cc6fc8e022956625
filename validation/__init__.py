"""Whether to believe it: cross-check, formula check, simulation studies, calibration and the papers."""
