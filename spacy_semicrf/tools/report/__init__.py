"""A pipeline's scores, calibration and errors on a labelled corpus, as one HTML page."""
