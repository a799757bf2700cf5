"""Raman spectroscopy: photon counts, cosmic rays, and the peak-preserving CNN of Barton et al."""
