"""Meta-learning: a pretrained start from many farms, and its adaptation to a new farm."""
