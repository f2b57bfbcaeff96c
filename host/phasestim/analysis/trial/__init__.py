"""The result of a randomised trial."""
