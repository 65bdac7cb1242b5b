"""Random draws on arrays, which know no estimator."""
