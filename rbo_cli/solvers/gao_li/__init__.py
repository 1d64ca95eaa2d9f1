"""The three methods of Gao and Li's paper: SF, DF-TR and DF-TR-R. Their Algorithm 1 is `trust_region.loop`."""
