"""Builds what boards run: the native module, the precompiled glue and the emulator's MicroPython."""
