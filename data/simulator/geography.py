"""Where the simulated stores stand, and which chains run them."""

import numpy as np

SUBDIVISIONS = (
    *("DE-BE", "DE-BW", "DE-BY", "DE-NW"),
    *("ES-AN", "ES-CT", "ES-MD"),
    *("FR-ARA", "FR-IDF", "FR-OCC"),
    *("IT-25", "IT-62"),
)
COUNTRIES = ("DE", "ES", "FR", "IT")
COUNTRY_OF = np.array([COUNTRIES.index(code[:2]) for code in SUBDIVISIONS])
REGIONS = ("world", *COUNTRIES, *SUBDIVISIONS)

CHAINS = ("Electronics", "Hypermarket", "Supermarket", "Convenience")
CHAIN_SIZE = np.array([1.4, 1.6, 0.9, 0.5])
# Log of how much better Blu-ray sells in each chain than elsewhere.
CHAIN_BLU_RAY = np.array([0.5, 0.1, -0.2, -0.5])
