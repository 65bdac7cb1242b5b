COLUMNS = {
    "region": ["n", "n", "n", "n", "s", "s", None],
    "x": [1, 2, -9, 1, None, 2, 1],
    "y": ["a", "b", "a", None, None, "a", "b"],
    "w": [1.0, 2.0, 3.0, 4.0, 5.0, 15.0, 10.0],
}
OPTIONS = {"imputation_classes": "region", "weight_column": "w", "missing_values": -9}
