"""The monitor's screen and its words."""
