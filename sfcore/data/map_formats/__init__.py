"""The map formats that are parsed here, without GDAL."""
