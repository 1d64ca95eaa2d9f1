"""The names that files and flags may choose from. Apart from the code behind them, so that help is instant."""

METHODS = ("auto", "sf", "dftr", "dftr-r", "pilot", "sora", "kriging")
SAMPLERS = ("auto", "mc", "sobol", "importance")
ESTIMATORS = ("auto", "mc", "sobol", "importance", "subset", "form", "sorm", "kriging")
