"""One file for each tool's log. Each parser takes bytes as they come, and trusts none of them."""
