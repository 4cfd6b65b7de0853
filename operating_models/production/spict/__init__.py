"""SPiCT: surplus production in continuous time, with process error (Pedersen & Berg 2017)."""
