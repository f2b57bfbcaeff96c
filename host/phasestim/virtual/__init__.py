"""Starting virtual boards, and reaching their modelled electrodes and pins."""
