"""Files of any format, as tables whose header has been found."""
