"""The failure probabilities of many rows of one problem, which share their search for failure regions."""
