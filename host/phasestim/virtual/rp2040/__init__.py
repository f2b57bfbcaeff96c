"""The `rp2040` board: stock MicroPython on an emulated Pico, with modelled chips on its pins."""
