"""The independent checks of a slow model."""
