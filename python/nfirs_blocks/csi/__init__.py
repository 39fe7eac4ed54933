"""Channel state information (CSI) as Wi-Fi cards log it, and its way into soundings."""
