"""From the layer's relaxed solution to bits."""
