"""EEG as the rest of the package sees it, whatever file or stream it came from."""
