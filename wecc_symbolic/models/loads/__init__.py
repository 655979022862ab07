"""The loads: the composite, its parts, and the paper's forms of them."""
