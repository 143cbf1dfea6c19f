"""Electronic Blue Sheets: the 80-byte records in which a firm answers a regulator's request for trades."""
