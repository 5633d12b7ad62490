"""Property-based incident generation: fitting, thinning and sampling."""
