"""FTIR imaging: the cascade of Mokari et al., and the context model."""
