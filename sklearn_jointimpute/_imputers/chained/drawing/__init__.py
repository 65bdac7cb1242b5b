"""Fill the gaps from fitted equations."""
