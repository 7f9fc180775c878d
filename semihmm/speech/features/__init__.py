"""From samples to frames: spectra, MFCCs, CMVN and splicing."""
