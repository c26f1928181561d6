"""The scores that tuning and evaluation share."""
