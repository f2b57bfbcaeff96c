"""The formats of research amplifiers and animal rigs."""
