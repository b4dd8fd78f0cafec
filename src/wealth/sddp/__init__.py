"""The general SDDP engine: linear multistage problems of any kind."""
