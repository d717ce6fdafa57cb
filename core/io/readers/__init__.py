"""Files and layers in; a swath, points or an image out."""
