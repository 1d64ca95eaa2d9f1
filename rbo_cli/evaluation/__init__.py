"""The one door to the limit states: counts calls, and keeps the budget and the journal."""
