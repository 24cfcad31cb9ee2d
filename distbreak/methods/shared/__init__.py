"""What the methods have in common: options, panels, results, numerics and drawing."""
